"""GNU Radio's conversion and matched filter on two channels. Prints seconds per sample of both.

Runs under the system's Python, which has GNU Radio. The channels come already apart and nothing is tracked.
The second figure has the cost of making and discarding the samples taken off.
"""

import time

from gnuradio import blocks, gr
from gnuradio import filter as filters

SAMPLES = 20_000_000


def seconds(filtered):
    graph = gr.top_block()
    for _ in range(2):
        chain = [blocks.null_source(2 * gr.sizeof_short), blocks.head(2 * gr.sizeof_short, SAMPLES)]
        if filtered:
            chain.append(blocks.interleaved_short_to_complex(True))
            chain.append(filters.freq_xlating_fir_filter_ccf(32, [1 / 28] * 28, 272e3, 1e6))
        for block in chain:
            block.set_min_output_buffer(2**15)
        graph.connect(*chain, blocks.null_sink(gr.sizeof_gr_complex if filtered else 2 * gr.sizeof_short))
    start = time.perf_counter()
    graph.run()
    return time.perf_counter() - start


if __name__ == "__main__":
    whole, bare = map(min, zip(*((seconds(True), seconds(False)) for _ in range(30)), strict=True))
    print(whole / SAMPLES, (whole - bare) / SAMPLES)
