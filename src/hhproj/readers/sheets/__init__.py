"""From the cells of a file to a sheet with the columns of the default layout, by the study's reading options."""
