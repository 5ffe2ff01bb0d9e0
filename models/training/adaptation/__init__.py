"""`adapt`: a trained bundle, recalibrated on a few people of another site."""
