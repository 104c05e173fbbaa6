"""One file for each public model: data and formulas in, a likelihood out."""
