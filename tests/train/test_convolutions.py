import pytest
import torch
from torch import nn

from p300edge.train.convolutions import convolutions_as_products


@pytest.mark.parametrize(
    "sizes",
    [
        {"out_channels": 3, "kernel_size": 1},
        {"out_channels": 3, "kernel_size": 1, "stride": 2},
        {"out_channels": 4, "kernel_size": 16, "stride": 2, "padding": 4, "groups": 4},
        {
            "out_channels": 4,
            "kernel_size": 5,
            "stride": 3,
            "dilation": 2,
            "groups": 4,
            "bias": False,
        },
        {"out_channels": 4, "kernel_size": 3, "padding": "same", "groups": 4},
        {"out_channels": 4, "kernel_size": 3, "padding": 1, "groups": 4, "padding_mode": "reflect"},
        {"out_channels": 8, "kernel_size": 3, "groups": 4},
    ],
)
def test_values_and_gradients_are_pytorchs_own(sizes):
    torch.manual_seed(0)
    layer, x = nn.Conv1d(4, **sizes), torch.randn(6, 4, 37, requires_grad=True)

    def run():
        y = layer(x)
        return y, *torch.autograd.grad(y.sin().sum(), [x, *layer.parameters()])

    with convolutions_as_products(layer):
        quick = run()
    assert "forward" not in vars(layer)
    torch.testing.assert_close(quick, run(), atol=1e-4, rtol=1e-4)


def test_a_users_module_may_still_view_a_layers_output():
    layer = nn.Conv1d(4, 3, 1)
    with convolutions_as_products(layer):
        assert layer(torch.zeros(6, 4, 10)).view(6, -1).shape == (6, 30)
