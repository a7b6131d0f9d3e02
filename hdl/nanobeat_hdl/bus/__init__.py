"""The detector as a peripheral on an APB or Wishbone bus."""
