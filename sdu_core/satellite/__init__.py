"""From a satellite file to values on the grid."""
