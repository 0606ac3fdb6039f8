"""Where a search gets its columns of W, the centred Gram matrix of the features."""
