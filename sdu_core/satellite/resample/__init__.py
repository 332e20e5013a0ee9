"""From a file's pixels to the cells of the grid, whatever their geometry."""
