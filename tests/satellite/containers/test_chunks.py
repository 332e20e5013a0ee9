import contextlib

import h5py
import numpy as np
import pytest

from sdu_core.satellite.containers import chunks, opened_dataset
from sdu_core.satellite.containers.file import LocalFile


def located(path, name, rows, cols):
    with contextlib.closing(LocalFile(str(path))) as file, opened_dataset(file) as dataset:
        return chunks.locate(file, [(dataset[name].chunks().root, chunks.chunk_key(rows, cols))])[0]


def expected(path, name, rows, cols):
    spans = {}
    with h5py.File(path) as file:
        file[name].id.chunk_iter(
            lambda at: spans.update({at.chunk_offset: [at.byte_offset, at.byte_offset + at.size]})
        )
    return [spans.get(corner, [0, 0]) for corner in zip(rows.tolist(), cols.tolist(), strict=True)]


@pytest.mark.parametrize("new_header", [False, True])
@pytest.mark.parametrize("share", [1, 0.01])
def test_a_deep_tree_with_absent_chunks(tmp_path, new_header, share):
    rng = np.random.default_rng(0)
    corners = np.argwhere(np.ones((80, 80))) * 2
    with h5py.File(tmp_path / "deep.h5", "w", libver=("earliest", "v108")) as file:
        image = file.create_dataset("image", (160, 160), "u1", chunks=(2, 2), track_order=new_header)
        for corner in rng.permutation(corners[3:-3])[:5000]:
            image.id.write_direct_chunk(tuple(corner), b"four")
    wanted = corners[rng.random(len(corners)) < share].T
    assert located(tmp_path / "deep.h5", "image", *wanted).tolist() == expected(
        tmp_path / "deep.h5", "image", *wanted
    )


@pytest.mark.parametrize("name", ["CMI", "DQF"])
def test_a_real_full_disk(data, name):
    (path,) = data.glob("abi/*CMIPF*")
    wanted = np.argwhere(np.ones((48, 48))).T * 226
    assert located(path, name, *wanted).tolist() == expected(path, name, *wanted)


def test_a_chunk_that_skipped_a_filter_is_left_to_the_library(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w", libver=("earliest", "v108")) as file:
        file.create_dataset("image", (2, 2), "u1", compression=1).id.write_direct_chunk((0, 0), b"four", 1)
    with pytest.raises(chunks.UnusualTree):
        located(tmp_path / "a.h5", "image", np.array([0]), np.array([0]))
