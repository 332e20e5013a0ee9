"""One reader per form. Each knows its files by their content, and returns None for any other."""
