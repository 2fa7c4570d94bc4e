"""The aiding sensors, one to a file. `sensor` says what each states, and `registry` lists them."""
