"""AD9361 radios through pyadi-iio and libiio. Nothing here loads either until a radio is opened."""
