"""AD9361 radios, through pyadi-iio."""
