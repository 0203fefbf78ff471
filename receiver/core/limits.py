"""Sizes past which input is refused."""

MAX_ANTENNAS = 64
MAX_SENSORS = 256
MAX_EXACT_SENSORS = 20  # for the rules that sum over all 2^K decision patterns
MAX_MESSAGE_BYTES = 64 * 2**20
MAX_DOCUMENT_BYTES = 16 * 2**20  # configuration, scenario, metadata and model files
MAX_FRAME_SAMPLES = 2**20  # the front end buffers a few frames
MIN_PFA = 1e-6
MAX_PFA = 0.5
