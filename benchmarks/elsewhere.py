"""Models made elsewhere: predictions and simulations, true and false."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import special
from scipy.special import expit

import powerdiv_nb as pdv

DRAWS = 250  # DHARMa's default


def patients(rows, rng):
    """Five columns, one of them skewed, and log odds with mean 0 that depend on three."""
    data = pd.DataFrame(
        {
            "age": rng.normal(60, 12, rows).round(),
            "marker": rng.lognormal(0, 1, rows),
            "sex": rng.choice(["F", "M"], rows),
            "site": rng.choice([*"abcde"], rows, p=[0.5, 0.25, 0.15, 0.08, 0.02]),
            "weight": rng.normal(75, 12, rows),
        }
    )
    score = 0.08 * (data.age - 60) + 0.7 * np.log(data.marker) + 0.5 * (data.sex == "M") - 0.25
    return data, score.to_numpy()


def right(odds, data):
    return odds


def sign_of_sex(data):
    return np.where(data.sex == "M", 1, -1)


MISCALIBRATED = {  # the true log odds, given those predicted, and the target that deserves the blame
    "A shifted level: η + 0.3": (lambda odds, data: odds + 0.3, "level"),
    "A wrong slope: −1 + 0.7(η + 1)": (lambda odds, data: -1 + 0.7 * (odds + 1), "slope"),
    "An S-shaped curve: η + 0.6 sin 2(η + 1)": (
        lambda odds, data: odds + 0.6 * np.sin(2 * (odds + 1)),
        "curve",
    ),
    "Two subgroups whose errors cancel: η ± 0.4": (lambda odds, data: odds + 0.4 * sign_of_sex(data), "sex"),
}


def predictions(rows, rng, truth=right, level=-1.0, with_data=True):
    data, score = patients(rows, rng)
    odds = level + score
    y = rng.binomial(1, expit(truth(odds, data)))
    return pdv.from_predictions(y, expit(odds), data=data if with_data else None)


def several_classes(rows, classes, rng):
    data, score = patients(rows, rng)
    p = special.softmax(rng.normal(0, 1.5, (rows, classes)) + np.outer(score, np.linspace(0, 1, classes)), 1)
    return pdv.from_predictions(rng.multinomial(1, p).argmax(1), p, data=data)


def in_clinics(rows, level, rng):
    """Each prediction allows for its clinic's random effect."""
    data, score = patients(rows, rng)
    clinic = rng.integers(40, size=rows)
    p = expit(level + score + rng.normal(0, 0.8, 40)[clinic])
    return pdv.from_predictions(rng.binomial(1, p), p, data=data.assign(clinic=pd.Categorical(clinic)))


def litters(rng, groups=40, size=8):
    rows = groups * size
    litter = np.arange(rows) // size
    columns = {"x": rng.normal(size=rows), "z": rng.normal(size=rows), "treated": litter % 2 == 0}
    return pd.DataFrame({**columns, "litter": pd.Categorical(litter)})


def mixed_means(data, draws, rng, level=1.0, spread=0.6):
    """Each draw has new random effects."""
    effects = rng.normal(0, spread, (draws, data.litter.nunique()))[:, data.litter.cat.codes]
    return np.exp(level + (0.4 * data.x + 0.3 * data.treated).to_numpy() + effects)


def poisson(means, data, rng):
    return rng.poisson(means)


def binary(means, data, rng):
    return rng.binomial(1, means / (1 + means))


def three_classes(means, data, rng):
    return np.array(["low", "middle", "high"])[
        np.digitize(np.log(means) + rng.logistic(size=means.shape), [0, 2])
    ]


def simulations(rng, draw=poisson, truth=None, groups=40, size=8, **model):
    data = litters(rng, groups, size)
    means = mixed_means(data, DRAWS + 1, rng, **model)
    return pdv.from_simulations((truth or draw)(means[0], data, rng), draw(means[1:], data, rng), data=data)


def posterior(size, rng):
    """Posterior predictive draws of a gamma-Poisson model, with an effect for each of these litters."""
    data = litters(rng, 320 // size, size)
    litter = data.litter.cat.codes.to_numpy()
    base = np.exp(1 + 0.4 * data.x.to_numpy())
    y = rng.poisson(base * rng.gamma(3, 1 / 3, 320 // size)[litter])
    effects = rng.gamma(3 + np.bincount(litter, y), 1 / (3 + np.bincount(litter, base)), (DRAWS, 320 // size))
    return pdv.from_simulations(y, rng.poisson(base * effects[:, litter]), data=data)


def disease_map(rng):
    """The same for 200 districts, with an effect for each. The rural ones are far smaller."""
    data = pd.DataFrame({"rural": rng.random(200) < 0.3, "x": rng.normal(size=200)})
    data["size"] = rng.lognormal(np.where(data.rural, 0, 4), 1)
    base = data["size"].to_numpy()
    y = rng.poisson(base * rng.gamma(5, 1 / 5, 200))
    return pdv.from_simulations(
        y, rng.poisson(base * rng.gamma(5 + y, 1 / (5 + base), (DRAWS, 200))), data=data
    )


def binary_posterior(size, rng):
    """The same for yes-or-no outcomes, whose chance in each litter has a beta distribution."""
    data = litters(rng, 320 // size, size)
    litter = data.litter.cat.codes.to_numpy()
    y = rng.binomial(1, rng.beta(1, 2, 320 // size)[litter])
    events = np.bincount(litter, y)
    chances = rng.beta(1 + events, 2 + size - events, (DRAWS, len(events)))
    return pdv.from_simulations(y, rng.binomial(1, chances[:, litter]), data=data)


def fitted_poisson(rng):
    data = litters(rng)
    y = rng.poisson(mixed_means(data, 1, rng, spread=0)[0])
    fit = pdv.fit_poisson("y ~ x + z + treated", data.assign(y=y))
    return pdv.from_simulations(y, fit.simulate(DRAWS, rng)[..., 0], data=data)


TRUE_MODELS = {
    "Predictions, 500 rows": partial(predictions, 500),
    "Predictions, 60 rows": partial(predictions, 60),
    "Predictions, 500 rows, no columns": partial(predictions, 500, with_data=False),
    "Predictions, 2,000 rows with about 10 events": partial(predictions, 2000, level=-6.0),
    "Predictions, 30,000 rows with about 60 events": partial(predictions, 30_000, level=-7.0),
    "Predictions, 30,000 rows": partial(predictions, 30_000),
    "Predictions, 1,000 rows in 40 clinics": partial(in_clinics, 1000, -1.0),
    "Predictions, 2,000 rows in 40 clinics, about 35 events": partial(in_clinics, 2000, -5.0),
    "Predictions, 4 classes, 400 rows": partial(several_classes, 400, 4),
    "Simulations, independent Poisson counts": partial(simulations, spread=0),
    "Simulations, Poisson, 40 litters of 8": simulations,
    "Simulations, Poisson, 6 litters of 50 with large effects": partial(
        simulations, groups=6, size=50, spread=1
    ),
    "Simulations, Poisson, litters, about 10 events": partial(simulations, level=-3.9),
    "Simulations, binary, litters": partial(simulations, draw=binary, level=0, spread=1),
    "Simulations, binary, litters, about 10 events": partial(simulations, draw=binary, level=-4.1, spread=1),
    "Simulations, 3 classes, litters": partial(simulations, draw=three_classes),
    "Simulations from a Poisson fit to the same rows": fitted_poisson,
    "Simulations from a posterior, litters of 8": partial(posterior, 8),
    "Simulations from a posterior, binary, litters of 4": partial(binary_posterior, 4),
    "Simulations from a posterior, an effect for each row": partial(posterior, 1),
    "Simulations from a posterior, an effect for each of unequal districts": disease_map,
}


def _tilted(pattern):
    """Counts whose means follow a pattern, with the same total."""

    def draw(means, data, rng):
        changed = means * np.exp(np.asarray(pattern(data, rng)))
        return rng.poisson(changed * means.sum() / changed.sum())

    return draw


def _slip(means, data, rng):
    return np.append(rng.poisson(means[:-1]), 150)


WRONG_SIMULATIONS = {  # how the counts really arise, and the fault
    "Negative binomial, α = 0.3": (
        lambda m, data, rng: rng.poisson(m * rng.gamma(1 / 0.3, 0.3, len(m))),
        "dispersion",
    ),
    "20% extra zeros": (lambda m, data, rng: rng.poisson(m / 0.8) * (rng.random(len(m)) < 0.8), "zeros"),
    "A missing 0.2z": (_tilted(lambda data, rng: 0.2 * data.z), "omitted"),
    "A missing 0.15x²": (_tilted(lambda data, rng: 0.15 * data.x**2), "shape"),
    "A missing 0.2xz": (_tilted(lambda data, rng: 0.2 * data.x * data.z), "interaction"),
    "One count typed as 150": (_slip, "outlier"),
}
