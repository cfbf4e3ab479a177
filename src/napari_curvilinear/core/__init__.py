"""What every operator stands on: input checks, compilation, threads, progress and cancel."""
