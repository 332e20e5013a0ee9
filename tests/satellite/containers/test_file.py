import json

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.satellite.containers.file import LocalFile, merge_spans, read_spans

SPANS = st.lists(st.tuples(st.integers(0, 4_000_000), st.integers(0, 900_000)), max_size=40)


def test_spans_come_back_in_the_order_asked(tmp_path):
    content = np.random.default_rng(0).bytes(5_000_000)
    (tmp_path / "bytes").write_bytes(content)
    file = LocalFile(str(tmp_path / "bytes"))

    @given(SPANS)
    def check(pairs):
        spans = [(start, start + length) for start, length in pairs]
        assert list(map(bytes, read_spans(file, spans))) == [content[start:stop] for start, stop in spans]

    check()
    file.close()


def test_noaas_own_layouts_are_fetched_in_few_requests_with_little_waste(data):
    for index in (data / "abi-index").iterdir():
        refs = json.loads(index.read_text())
        refs = refs.get("refs", refs)
        side = 96 if "L1b" in index.name else 24
        wanted = [
            refs[key][1:]
            for name in ("Rad", "DQF", "CMI_C02", "DQF_C02")
            for row in range(side * 3 // 10, side)
            for col in range(side // 4, side * 7 // 8)
            if (key := f"{name}/{row}.{col}") in refs
        ]
        spans = np.cumsum(wanted, axis=1)
        requests, _ = merge_spans(spans, 4 << 20)
        assert np.diff(requests).sum() < 1.1 * np.diff(spans).sum()
        assert len(requests) < len(spans) / 4
