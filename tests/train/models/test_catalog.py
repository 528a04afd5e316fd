import pytest
import torch
from torch.nn.functional import cross_entropy

from p300edge.train.models.catalog import ARCHITECTURES

D1, D2, D3, D4 = (6, 206), (64, 156), (64, 240), (8, 206)  # the SepConv1D paper's data sets
CNN1 = {D1: 1_036_922, D2: 787_502, D3: 1_207_502, D4: 1_036_942}
CNN3 = {D1: 1_031_009, D2: 781_067, D3: 1_201_067, D4: 1_031_011}
PUBLISHED = {
    "sepconv1d": {D1: 225, D2: 1_361, D3: 1_405, D4: 265},
    "bcnn": {D1: 141, D4: 179},
    "eegtcnet": {(15, 205): 3_945},
    "eegnet": {(15, 205): 1_185},
    "eeginception": {(8, 128): 14_926},
    "deepconvnet": {(15, 205): 143_301},
    "oclnn": {D1: 1_842, D2: 11_762, D3: 16_882, D4: 2_290},
    "fcnn": {D1: 2_477, D2: 19_973, D3: 30_725, D4: 3_301},
    "bn3": {D1: 44_589, D2: 39_489, D3: 47_681, D4: 44_625},
    "cnn1": CNN1,
    "ucnn1": CNN1,
    "cnn3": CNN3,
    "ucnn3": CNN3,
    "cnnr": {D1: 19_848_098, D2: 16_445_794, D3: 21_950_818, D4: 19_848_290},
    "shallowconvnet": {D1: 12_082, D2: 104_322, D3: 105_282, D4: 15_282},
}


def measure(name, channels, samples, **sizes):
    """The parameter count and output shape, from shapes alone."""
    with torch.device("meta"):
        module = ARCHITECTURES[name].build(channels, samples, **sizes)
        shape = module(torch.zeros(3, channels, samples)).shape
    counts = [p.numel() for p in module.parameters()]
    assert all(counts)
    return sum(counts), tuple(shape)


@pytest.mark.parametrize(
    ("name", "shape"), [(name, shape) for name in PUBLISHED for shape in PUBLISHED[name]]
)
def test_the_parameter_count_is_the_published_one(name, shape):
    assert measure(name, *shape)[0] == PUBLISHED[name][shape]


@pytest.mark.parametrize("name", ARCHITECTURES)
def test_default_sizes_fit_decimated_short_and_undecimated_epochs(name):
    for channels, samples, rate_hz in [(8, 50, 62.5), (10, 14, 21.3), (1, 31, 64), (3, 411, 512)]:
        sizes = ARCHITECTURES[name].default_sizes(rate_hz, samples)
        assert measure(name, channels, samples, **sizes)[1] in [(3, 1), (3, 2)]


@pytest.mark.parametrize("name", sorted(set(ARCHITECTURES) - {"toeplitzlda"}))
def test_the_filter_count_sets_the_size(name):
    assert measure(name, *D1, filters=1)[0] < measure(name, *D1, filters=3)[0]


@pytest.mark.parametrize("name", ARCHITECTURES)
def test_norm_limits_name_layers_that_exist(name):
    with torch.device("meta"):
        layers = dict(ARCHITECTURES[name].build(*D1).named_parameters())
    limited = {f"{layer}.weight" for layer, _ in ARCHITECTURES[name].paper_recipe.max_norms}
    assert limited <= layers.keys()


def test_cnn1_is_trained_by_squared_error_on_two_sigmoids():
    loss = ARCHITECTURES["cnn1"].paper_recipe.loss
    outputs = torch.tensor([[0.2, 0.9]]).logit()
    assert loss(lambda _: outputs, None, torch.ones(1)) == pytest.approx((0.04 + 0.01) / 2)


def test_cnnr_pays_for_rough_spatial_maps():
    module = ARCHITECTURES["cnnr"].build(1, 4, filters=1, kernel=1, pool=1, hidden=2).eval()
    torch.nn.init.ones_(module.spatial.weight)
    epochs, labels = torch.tensor([[[0.0, 1, 3, 3]]]), torch.ones(1)
    loss = ARCHITECTURES["cnnr"].paper_recipe.loss(module, epochs, labels)
    assert (loss - cross_entropy(module(epochs), labels.long())).item() == pytest.approx(0.05, 1e-4)


def test_oclnn_pays_for_large_filters():
    module = ARCHITECTURES["oclnn"].build(1, 30, filters=1).eval()
    for values in module.conv.parameters():
        torch.nn.init.constant_(values, 2)
    epochs, labels = torch.zeros(1, 1, 30), torch.ones(1)
    loss = ARCHITECTURES["oclnn"].paper_recipe.loss(module, epochs, labels)
    assert (loss - cross_entropy(module(epochs), labels.long())).item() == pytest.approx(0.12, 1e-4)
