yaml_version: 6

project:
  title: "nanobeat heartbeat detector"
  # Put your own name here.
  author: "nanobeat"
  discord: ""
  description: "Finds the heartbeats in ECG samples with a wavelet and a Langevin filter"
  language: "Amaranth"
  clock_hz: ${clock_hz}
  tiles: "${tiles}"
  top_module: "${module}"
  source_files:
    - "${module}.v"

pinout:
${pinout}
