"""Maps to look at: colours, outlines and pictures."""
