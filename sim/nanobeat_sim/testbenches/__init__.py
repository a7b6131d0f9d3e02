"""cocotb benches. They run inside the simulator, in a folder that holds their inputs."""
