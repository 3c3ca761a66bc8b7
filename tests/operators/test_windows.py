import torch
from hypothesis import given
from hypothesis import strategies as st

from torchsep.operators import windows


@given(
    st.lists(st.integers(1, 20), min_size=1, max_size=3),
    st.sampled_from([1, 2, 8, 32]),
    st.sampled_from([torch.float32, torch.float64]),
    st.booleans(),
    st.data(),
)
def test_joining_undoes_cutting(shape, size, dtype, mirror, data):
    x, axis = torch.randn(shape, dtype=dtype), data.draw(st.integers(0, len(shape) - 1))
    cut = windows.cut(x, size, axis, mirror=mirror)
    torch.testing.assert_close(windows.join(cut, shape[axis], axis), x)
