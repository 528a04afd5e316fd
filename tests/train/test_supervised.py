import torch

from p300edge.runtime.progress import silent
from p300edge.train.determinism import seeded
from p300edge.train.epochs import training_epochs
from p300edge.train.frontend.planning import plan_front_end
from p300edge.train.models.architecture import PaperRecipe
from p300edge.train.models.linear import Linear
from p300edge.train.settings import TrainSettings
from p300edge.train.supervised import train_on_labels
from tests.calibrations import bump_recording

NOISE = [bump_recording(size=0, flashes=80)]
EPOCHS = training_epochs(plan_front_end(NOISE, TrainSettings("bcnn")), NOISE)


def trained(progress=silent, **recipe):
    with seeded(0):
        module = Linear(3, EPOCHS.front_end.samples)
        recipe = PaperRecipe(batch_size=40, learning_rate=0.05, **recipe)
        train_on_labels(module, recipe, EPOCHS[:40], EPOCHS[44:], None, progress)
    return module.dense.weight.detach()


def test_patience_stops_early_and_keeps_the_best_pass():
    steps = []
    kept = trained(lambda _, done, total: steps.append(done), passes=100, patience=3)
    *passes, last = steps
    assert len(passes) < 20
    assert last == 100
    assert torch.equal(kept, trained(passes=len(passes) - 3))


def test_a_max_norm_holds():
    assert (
        trained(passes=10, max_norms=(("dense", 0.25),)).norm() < 0.2501 < trained(passes=10).norm()
    )


def test_a_papers_own_loss_replaces_cross_entropy():
    weight = trained(passes=60, loss=lambda module, *_: (module.dense.weight - 1).square().sum())
    assert abs(weight.mean() - 1) < 0.1
