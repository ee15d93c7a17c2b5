"""The Norwegian epidemic in plain NumPy, as its authors have it: by single year of age, and with
every exit of a state added up exactly."""

import numpy as np

AGES = np.arange(11, 100)
SUSCEPTIBLE, ACUTE, CHRONIC, TREATED, CIRRHOSIS, TREATED_C, CURED_C, HCC, LT = range(9)
LIVER_DEATH = 9
INJECTING = np.array([1.0, 0, 0])[:, None, None]  # people are [stage, group, response, age]


def starters(year):
    weights = np.exp(-0.5 * ((AGES - (0.21735 * year - 413.52)) / 8) ** 2) * (AGES <= 59)
    return np.outer([0.6775, 0.3225], weights / weights.sum())


def exits(year, force, antivirals, screened):
    """For each stage: its exits with their chances, and where those who remain go."""
    since = min(year, 2030)
    uptake = 1 + 0.073 * max(since - 2003, 0)
    transplants = (1 + 0.3 * max(since - 1999, 0)) * (1 - INJECTING)
    cure = 0.95 if antivirals and year >= 2016 else np.array([[1.0], [0.0]])
    cirrhosis = {HCC: 0.021, LIVER_DEATH: 0.034, LT: 0.001 * transplants}
    return {
        SUSCEPTIBLE: ({ACUTE: force}, {SUSCEPTIBLE: 1}),
        ACUTE: ({CHRONIC: 0.733}, {SUSCEPTIBLE: 1}),
        CHRONIC: (
            {CIRRHOSIS: 0.014, TREATED: 0.046 * uptake * (1.4 * 2.72) ** screened},
            {CHRONIC: 1},
        ),
        TREATED: ({}, {SUSCEPTIBLE: cure, CHRONIC: 1 - cure}),
        CIRRHOSIS: (cirrhosis | {TREATED_C: 0.306 * uptake * 1.4**screened}, {CIRRHOSIS: 1}),
        TREATED_C: ({}, {CURED_C: cure, CIRRHOSIS: 1 - cure}),
        CURED_C: (cirrhosis | {LIVER_DEATH: 0.034 / 5, CIRRHOSIS: force}, {CURED_C: 1}),
        HCC: ({LIVER_DEATH: 0.555, LT: 0.056 * transplants}, {HCC: 1}),
        LT: ({LIVER_DEATH: 0.165, CHRONIC: 0.326}, {SUSCEPTIBLE: 1}),
    }


def solve(study, strategy="current", antivirals=True):
    """By year: the head counts at its end, and the infections and liver deaths in it."""
    table = study.simulation.life_table
    rates = np.interp(AGES, table.ages, np.mean([table.male, table.female], axis=0))
    death = 1 - np.exp(-rates) + 0.0224 * INJECTING
    people, results = np.zeros((9, 3, 2, len(AGES))), {}
    people[[SUSCEPTIBLE, ACUTE, CHRONIC], 0] = np.multiply.outer([97, 194, 97], starters(1973))
    people[SUSCEPTIBLE, 1] = 97 * starters(1973)
    for year in range(1973, 2116):
        force, acts = 0.0, 2016 <= year <= 2030
        if year <= 2030:
            p = study.parameters.values_in(year)
            share = people[[ACUTE, CHRONIC, CIRRHOSIS], 0].sum() / people[:, 0].sum()
            force = 1 - 0.917 ** (10 * share * p["mixing"] * p["relative_mixing"])
            force *= 1 - 0.45 * 0.75 * np.clip((year - 1987) / 26, 0, 1)
            force *= 0.48 / (1 - 0.52 * force) if acts and strategy == "nsp" else 1
            people[SUSCEPTIBLE, 0] += p["recruits"] * p["recruit_adjustment"] * starters(year)
        moved = np.zeros((10, *people.shape[1:]))
        listed = exits(year, force * INJECTING, antivirals, acts and strategy == "gp_treat_all")
        for stage, (chances, rest) in listed.items():
            room = 1 - death
            for target, chance in chances.items():
                moved[target] += people[stage] * np.minimum(chance, room)
                room = np.maximum(room - chance, 0)
            for target, part in rest.items():
                moved[target] += people[stage] * room * part
        may_stop, may_relapse = moved[:9, 0].copy(), moved[:9, 1].copy()
        may_stop[ACUTE] = 0
        moved[:9, 0] += 0.116 * may_relapse - 0.139 * may_stop
        moved[:9, 1] += 0.114 * may_stop - 0.116 * may_relapse
        moved[:9, 2] += 0.025 * may_stop
        people = np.zeros_like(people)
        people[..., 1:] = moved[:9, ..., :-1]
        results[year] = {
            "population": people.sum(),
            "active_injectors": people[:, 0].sum(),
            "people_with_chronic_infection": people[[CHRONIC, TREATED]].sum(),
            "people_on_treatment": people[[TREATED, TREATED_C]].sum(),
            "people_with_cirrhosis": people[[CIRRHOSIS, TREATED_C, CURED_C]].sum(),
            "people_with_hcc": people[HCC].sum(),
            "infections": moved[ACUTE].sum(),
            "liver_deaths": moved[LIVER_DEATH].sum(),
        }
    return results
