import pytest

import ndplang


@pytest.mark.parametrize("curve", ["(2 + x)^400", "x^500", "congestion(x, 1e-100, 4)"])
def test_an_export_refuses_tangents_that_overflow(curve, tmp_path):
    model = ndplang.loads(f"upper {{ var x >= 1, <= 5 var y >= 0, <= 1 minimize y^2 + {curve} }}")
    with pytest.raises(ndplang.NdpError, match="too steep") as caught:
        model.write(tmp_path / "out.mps")
    assert f"`{curve}`" in str(caught.value)
    assert not (tmp_path / "out.mps").exists()
