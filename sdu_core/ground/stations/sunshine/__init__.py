"""Tables of daily or monthly sunshine, in whichever shape.

`plain` turns any of them into the plain form, with a row for each date and one column of sunshine, and `read`
reads that form. The other modules know what headings and titles can say.
"""
