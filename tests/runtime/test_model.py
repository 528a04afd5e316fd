import numpy as np
import pytest

from p300edge.runtime.bundle import Bundle
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.model import Model


def test_quantize_rounds_to_the_nearest_step_and_saturates(bundle):
    model, scale = Model.load(bundle), Bundle.open(bundle).front_end.scale
    steps = np.array([-1e6, -2.6, 0.4, 2.6, 127.4, 1e6])
    epochs = np.ones((len(steps), *model.input_shape)) * steps[:, None, None] * scale
    assert model.quantize(epochs)[:, -1, -1].tolist() == [-128, -3, 0, 3, 127, 127]


def test_predict_is_the_calibrated_logit_in_either_exact_engine(bundle):
    opened, model = Bundle.open(bundle), Model.load(bundle)
    epochs = np.random.default_rng(0).normal(size=(20, *model.input_shape))
    logits = model.run(model.quantize(epochs)) * opened.graph.scales[-1]
    expected = 1 / (1 + np.exp(-opened.calibration.slope * logits - opened.calibration.offset))
    np.testing.assert_allclose(model.predict(epochs), expected)
    np.testing.assert_array_equal(Model.load(bundle, "c").predict(epochs), model.predict(epochs))


def test_epochs_that_are_not_finite_are_refused(bundle):
    model = Model.load(bundle)
    with pytest.raises(P300EdgeError, match="NaN or infinity"):
        model.predict(np.full((1, *model.input_shape), np.nan))
