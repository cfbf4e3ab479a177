"""Measurements that follow from the geometry of `Fibers`, each behind one of its methods."""
