# LibreLane's own grid, and what joins the SRAM macros to it.
source $::env(SCRIPTS_DIR)/openroad/common/pdn_cfg.tcl

# The macros' supplies are upright strips of Metal4, and the grid's TopMetal1 is upright too.
# Stripes of Metal5 cross both.
define_pdn_grid -macro -name srams -cells {RM_IHPSG13_.*} -starts_with POWER
add_pdn_stripe -grid srams -layer Metal5 -width 3 -spacing 3 -pitch 12 -offset 3 -starts_with POWER
add_pdn_connect -grid srams -layers {Metal4 Metal5}
add_pdn_connect -grid srams -layers {Metal5 TopMetal1}
