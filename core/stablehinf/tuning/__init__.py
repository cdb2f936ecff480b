"""The tuner: rational controllers of rising order, optimised on samples. It proves nothing."""
