"""Shows by a layout that a project fits its tiles."""

from ..corners import read_corners
from ..layout.flow import Layout, check_tools, lay_out
from ..mapping import liberty_files, map_modules
from .project import MODULE, TILES, Project


def lay_out_project(project: Project) -> Layout:
    """As wide as its tiles, and without clock gates, as in a shuttle's flow."""
    check_tools()
    netlist = map_modules(project.modules, MODULE, liberty_files([]), clock_gates=False)
    return lay_out(netlist, read_corners([]), width_um=TILES[project.tiles][0])
