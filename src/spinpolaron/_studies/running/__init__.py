"""Computing the points of a study: its checks, its workers, and the store of finished points."""
