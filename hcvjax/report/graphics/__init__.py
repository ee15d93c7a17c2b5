"""Charts as a few kinds of shape, which are then written as SVG and as PNG.

A report has a dozen plots, each in two widths and as a file. Matplotlib took longer over them than
most models take to solve, so the few kinds that a report needs are laid out here.
"""
