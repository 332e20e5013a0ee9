"""A day of images, and the integrals over it that every method uses."""
