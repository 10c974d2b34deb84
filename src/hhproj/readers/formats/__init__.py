"""The formats of files. Each gives the same thing: cells of text under column names, by line."""
