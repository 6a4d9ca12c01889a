"""Reader families behind one `Driver` interface. `registry` is the only module here that names them."""
