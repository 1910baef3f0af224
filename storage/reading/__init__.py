"""From the bytes of a file to its series: files, grid, layout, shapes, values, averages."""
