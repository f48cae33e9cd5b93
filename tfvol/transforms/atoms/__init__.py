"""Methods that explain a trace by few wavelets: their `dictionary`, and the two ways of `fitting` it."""
