from functools import partial

import numpy as np
import pytest
import torch
from scipy.signal import butter, sosfiltfilt
from sklearn.metrics import roc_auc_score

from p300edge.firmware_bridge.simulator import simulated_engine
from p300edge.pipeline import (
    TrainSettings,
    export_bundle,
    export_trained,
    from_epochs,
    read_recordings,
    score_recordings,
    simulate_speller,
)
from p300edge.runtime import Model, P300EdgeError
from tests.braindecode_models import Deep4Net, EEGInceptionERP, EEGNet, EEGTCNet, ShallowFBCSPNet

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::UserWarning")

SMALL = {
    "EEGNet": EEGNet,
    "EEGTCNet": EEGTCNet,
    "EEGInceptionERP": partial(EEGInceptionERP, sfreq=32, n_filters=4),
    "ShallowFBCSPNet": partial(ShallowFBCSPNet, pool_time_length=20, pool_time_stride=5),
    "Deep4Net": partial(Deep4Net, n_filters_2=8, n_filters_3=8, n_filters_4=8),
}


def cut(recording, samples, step):
    """As a braindecode user would: band-passed, decimated and in microvolts."""
    band = butter(4, (0.5, 25), "bandpass", fs=recording.rate_hz, output="sos")
    signal = sosfiltfilt(band, recording.signal_uv, axis=0)
    flashes = recording.flashes[recording.flashes.onset + samples * step < len(signal)]
    epochs = signal[flashes.onset[:, None] + step * np.arange(samples)].transpose(0, 2, 1)
    return np.ascontiguousarray(epochs, np.float32), flashes.label


def trained(kind, epochs, labels, steps):
    torch.manual_seed(0)
    module = kind(n_chans=epochs.shape[1], n_outputs=2, n_times=epochs.shape[2])
    optimiser = torch.optim.Adam(module.train().parameters(), 3e-3)
    for batch in torch.randint(len(epochs), (steps, 32)).numpy():
        optimiser.zero_grad()
        scores = module(torch.from_numpy(epochs[batch]))
        torch.nn.functional.cross_entropy(scores, torch.from_numpy(labels[batch])).backward()
        optimiser.step()
    return module.eval()


def both_logits(module, bundle, epochs, rate_hz):
    engine = "numpy" if bundle.graph else "float"
    (scores,) = score_recordings(bundle.path, from_epochs(epochs, None, rate_hz), engine=engine)
    return module(torch.from_numpy(epochs)).diff()[:, 0].detach().numpy(), scores.logit


def assert_identical_on_every_exact_engine(bundle, epochs):
    steps = Model(bundle).quantize(epochs)
    expected = Model(bundle).run(steps).tolist()
    assert len(set(expected)) > 3
    assert Model(bundle, "c").run(steps).tolist() == expected
    assert Model(bundle, "tflm").run(steps).tolist() == expected
    assert simulated_engine(bundle, "cortex-m4")(steps).tolist() == expected


@pytest.fixture(scope="module")
def simulated():
    epochs, labels = cut(simulate_speller(text="HI"), 64, 4)
    return epochs[:240, 3:6].copy(), labels[:240]


def test_a_trained_eegnet_keeps_its_function_on_real_epochs(real_data, tmp_path):
    (recording,) = read_recordings([real_data / "unicorn-speller/S1.mat"])
    epochs, labels = cut(recording, 100, 2)
    module = trained(EEGNet, epochs[:720], labels[:720], 200)
    bundle = export_trained(module, epochs[:720], rate_hz=125, out=tmp_path)

    own, int8 = both_logits(module, bundle, epochs[720:], 125)
    own_auc, int8_auc = (roc_auc_score(labels[720:], logits) for logits in (own, int8))
    print(f"correlation {np.corrcoef(own, int8)[0, 1]:.4f}, AUC {own_auc:.4f}, {int8_auc:.4f}")
    assert np.corrcoef(own, int8)[0, 1] > 0.995
    assert own_auc > 0.8
    assert own_auc - int8_auc < 0.005
    assert_identical_on_every_exact_engine(bundle, epochs[720::20])


@pytest.mark.parametrize("name", ["EEGTCNet", "EEGInceptionERP"])
def test_a_trained_model_reaches_int8(name, simulated, tmp_path):
    epochs, labels = simulated
    module = trained(SMALL[name], epochs, labels, 60)
    bundle = export_trained(module, epochs, rate_hz=62.5, out=tmp_path, max_steps=3)
    assert np.corrcoef(*both_logits(module, bundle, epochs, 62.5))[0, 1] > 0.99
    assert_identical_on_every_exact_engine(bundle, epochs[:8])


@pytest.mark.parametrize("name", SMALL)
def test_a_class_is_trained_from_scratch(name, simulated, tmp_path):
    int8 = name.startswith("EEG")
    settings = TrainSettings(SMALL[name], teacher="none", max_steps=5)
    bundle = export_bundle(settings, from_epochs(*simulated, 62.5), out=tmp_path, int8=int8)
    assert bundle.figures["auc_float"] is not None
    assert bundle.figures["int8_correlation"] > 0.95 if int8 else bundle.graph is None


def test_a_window_that_is_too_short_for_a_class_is_told_the_length_it_needs(tmp_path):
    with pytest.raises(P300EdgeError, match=r"50 samples is too short .* needs 55 \(0.8\d s\)"):
        export_bundle(TrainSettings(EEGTCNet), out=tmp_path)


@pytest.mark.parametrize("name", ["ShallowFBCSPNet", "Deep4Net"])
def test_a_trained_model_is_kept_in_float(name, simulated, tmp_path):
    epochs, labels = simulated
    module = trained(SMALL[name], epochs, labels, 2)
    bundle = export_trained(module, epochs, rate_hz=62.5, out=tmp_path, int8=False)
    assert np.corrcoef(*both_logits(module, bundle, epochs, 62.5))[0, 1] > 0.9999
