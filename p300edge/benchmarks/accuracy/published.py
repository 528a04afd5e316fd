"""What the docs publish, and the targets it is held to. It imports no heavy library."""

SEEDS = (0, 1, 2)
CLASSICAL = {"lda": "Shrinkage LDA", "xdawnlr": "xDAWN tangent space"}
LINEAR = "toeplitzlda"
NETWORKS = {"sepconv1d": "SepConv1D", "bcnn": "BCNN", "eegtcnet": "EEG-TCNet", "eegnet": "EEGNet"}
BENCHMARKS = {
    "within": "Within subject",
    "short": "Short calibration",
    "muse": "Muse, across sessions",
    "akimpech": "Akimpech, across subjects",
}
# Mean AUC of the int8 model. EEGNet has none, and is measured within subject only.
TARGETS = {
    "within": {"sepconv1d": 0.872, "bcnn": 0.862, "eegtcnet": 0.868},
    "short": {"sepconv1d": 0.825, "bcnn": 0.815, "eegtcnet": 0.815},
    "muse": {"sepconv1d": 0.765, "bcnn": 0.755, "eegtcnet": 0.765},
    "akimpech": {"sepconv1d": 0.835, "bcnn": 0.83, "eegtcnet": 0.84},
}
MEAN_INT8_COST, WORST_INT8_COST = 0.003, 0.01  # of AUC; the worst is one subject's

STUDIED = "sepconv1d"  # in the ablation and the calibration curve, with the first seed
ABLATED = ("within", "short", "muse")
CURVE_FLASHES = (180, 360, 720, 1440)
CURVE_FOLDS = 2
