"""Sound episodes and their features, in NumPy alone: bundles of knn and qda carry this code."""
