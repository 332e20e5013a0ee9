"""What every layer shares: errors, dates, the grid, flags, packing, settings and safe file writing."""
