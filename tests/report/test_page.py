import base64
import io
import re
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
import torch
from matplotlib.image import imread
from scipy.stats import norm, pearsonr
from sklearn.metrics import roc_curve

from p300edge.measure.targets.load import measure_stream
from p300edge.pipeline import TrainSettings, export_bundle, simulate_speller
from p300edge.report.charts import channel_map, roc_points
from p300edge.report.page import repetitions_needed
from p300edge.report.responses import average_responses
from p300edge.runtime.bundle import Bundle
from p300edge.train.frontend.design import design_front_end
from p300edge.train.saliency import saliency
from tests.recordings import float_epochs


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    def pictures(self):
        return [ElementTree.fromstring(base64.b64decode(url.split(",")[1])) for url in self.links]


def test_it_answers_its_three_questions_with_the_manifests_figures(bundle):
    text, figures = Page(bundle).text, Bundle.open(bundle).figures
    assert re.search(r"good enough to use\?\s+Yes", text)
    assert f"{figures['auc_float']:.3f} in float and {figures['auc_int8']:.3f} in int8" in text
    assert re.search(r"fit my chip\?\s+\d\.\d kB flash, \d\.\d kB RAM", text)
    assert "Trained on simulated data" in text


def test_it_leads_with_the_spelled_auc_and_the_whole_detector(bundle):
    text, opened = Page(bundle).text, Bundle.open(bundle)
    whole, figures = measure_stream(opened, "cortex-m4"), opened.figures
    assert f"Held-out AUC {figures['auc_spelled']:.3f} as spelled" in text
    sizes = f"{whole.flash_bytes / 1000:.1f} kB flash, {whole.ram_bytes / 1000:.1f} kB RAM"
    assert re.search(rf"fit my chip\?\s+{sizes}", text)
    for name in opened.front_end.channels:
        without = figures["auc_without"][name]
        assert re.search(rf"{name}[\d.]+\s+{without:.3f}-?0\.\d{{3}}", text)


def test_the_roc_is_scikit_learns():
    rng = np.random.default_rng(0)
    labels = rng.integers(-1, 2, 200)
    scores = rng.integers(0, 9, 200) + labels
    expected = roc_curve(labels[labels >= 0], scores[labels >= 0], drop_intermediate=False)
    np.testing.assert_allclose(roc_points(labels, scores), expected[:2], atol=1e-12)


def test_a_map_is_red_where_positive_and_blue_where_negative():
    url = channel_map(np.arange(3.0), ["A", "B"], np.array([[1, 0, -1], [0, 0, 0.0]]))
    image = ElementTree.fromstring(base64.b64decode(url.split(",")[1])).find("{*}image")
    pixels = imread(io.BytesIO(base64.b64decode(image.get("href").split(",")[1])))
    assert np.sign(pixels[..., 0] - pixels[..., 2]).tolist() == [[1, 0, -1], [0, 0, 0]]


def test_it_needs_no_other_file(bundle):
    page = Page(bundle)
    assert all(link.startswith("data:image/svg+xml;") for link in page.links)
    assert len(page.pictures()) == 8 + 2 + 3  # averages; r squared and saliency; ROC and spelling


def test_markup_in_a_name_stays_text_and_chance_is_called_so(tmp_path):
    names = ("<script>x()", '"><b a="', r"$\frac{$", "電極\x01")
    source = simulate_speller(text="ABCDE", repetitions=5, n_channels=4, p300_uv=0)
    source = replace(source, name="<video src=x>.csv", channels=names)
    export_bundle(TrainSettings("sepconv1d", max_steps=5), source, out=tmp_path)
    page = Page(tmp_path)
    assert not page.tags & {"script", "b", "video"}
    assert all(name in page.text for name in (*names, source.name))
    drawn = {element.text for picture in page.pictures() for element in picture.iter()}
    assert drawn >= set(names[:3])
    assert re.search(r"good enough to use\?\s+No\b", page.text)


def test_signed_r_squared_is_pearsons():
    source = simulate_speller(text="ABC")
    front_end = design_front_end([source], decimation=8)
    r = pearsonr(float_epochs(front_end, source)[:, 4, 10], source.flashes.label).statistic
    assert average_responses(front_end, [source]).signed_r2[4, 10] == pytest.approx(
        r * abs(r), 1e-4
    )


def test_a_linear_models_saliency_is_its_weights():
    module = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(6, 1))
    np.testing.assert_allclose(
        saliency(module, np.ones((4, 2, 3))).reshape(1, 6), module[1].weight.data
    )


def test_the_repetitions_needed_match_a_simulation():
    def accuracy(repetitions):
        sums = np.random.default_rng(0).normal(size=(40_000, 2, 6))
        sums[:, :, 0] += np.sqrt(2 * repetitions) * norm.ppf(0.8)
        return (sums.argmax(axis=2) == 0).all(axis=1).mean()

    needed = repetitions_needed(0.8)
    assert accuracy(needed - 1) < 0.9 <= accuracy(needed)
    assert repetitions_needed(0.5) is None
