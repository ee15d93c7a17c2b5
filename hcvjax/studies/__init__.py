"""The built-in studies. Each package has a `study`, which is made when it is first imported."""

BUILT_IN = {
    "dublin": "Mass screening in Dublin's prisons, with transmission (Ward et al. 2021)",
}
