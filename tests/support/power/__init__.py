"""Power cuts: `recorder.c` notes what a real server does to its files, `disk` works out what a cut
could leave of that, and `trial` opens each such image."""
