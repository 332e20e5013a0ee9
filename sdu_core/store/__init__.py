"""The folder that holds slots, R_min fields and products."""
