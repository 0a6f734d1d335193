"""Fitting of knn, qda and ler, and the experiments of their papers."""
