"""The folder of recipes, and whether a recipe fits an area."""

from collections.abc import Iterator
from pathlib import Path

from lightloop.config.problems import ConfigError, Problem, suggestion
from lightloop.config.recipe import load_recipe
from lightloop.config.site import Site
from lightloop.config.text import fold
from lightloop.control.layout import Layout
from lightloop.control.recipe import Crop


def recipe_files(folder: Path) -> dict[str, list[Path]]:
    """The files for each recipe, by its folded name. Editors' lock and backup files are passed over."""
    files: dict[str, list[Path]] = {}
    try:
        paths = sorted(folder.iterdir())
    except OSError:
        return files
    for path in paths:
        if path.suffix.casefold() in (".yaml", ".yml") and not path.name.startswith((".", "~", "#")):
            files.setdefault(fold(path.stem), []).append(path)
    return files


def only_file(paths: list[Path]) -> Path:
    if len(paths) > 1:
        raise ConfigError([Problem(paths[1], 1, f"is the same recipe as {paths[0].name}. Remove or rename one.")])
    return paths[0]


def load_crops(site: Site) -> dict[str, Crop]:
    """The recipes that the site's areas use, by folded name, each known to fit its areas."""
    files = recipe_files(site.recipes)
    crops: dict[str, Crop] = {}
    problems: list[Problem] = []
    for key in {fold(area.recipe) for area in site.areas.values()} & files.keys():
        try:
            path = only_file(files[key])
            crops[key] = load_recipe(path).crop(path.stem)
        except ConfigError as error:
            problems += error.problems
    for layout in site.layouts():
        place = ("areas", layout.name, "recipe")
        if layout.recipe not in files:
            problems.append(site.problem(place, missing(layout.recipe, site.recipes)))
        elif layout.recipe in crops:
            problems += [site.problem(place, message) for message in misfits(crops[layout.recipe], layout)]
    if problems:
        raise ConfigError(problems)
    return crops


def missing(name: str, folder: Path) -> str:
    return f"there is no recipe {name!r} in {folder}. {suggestion(name, recipe_files(folder))}"


def misfits(crop: Crop, layout: Layout) -> Iterator[str]:
    """Why this area cannot run this recipe; nothing if it can."""
    if len(crop.stages) > 1 and not layout.planted:
        yield f"recipe {crop.name} has stages, so area {layout.name} needs its planting date. Add `planted`."
    channels = {channel.key: channel for channel in layout.channels}
    named: set[str] = set()
    for recipe in (stage.recipe for stage in crop.stages):
        for spectrum in (recipe.spectrum, recipe.night_interruption.spectrum if recipe.night_interruption else {}):
            named.update(name for name, share in spectrum.items() if share)
        if recipe.end_of_day:
            named.add(recipe.end_of_day.channel)
        lit = [channels[name] for name, share in recipe.spectrum.items() if share and name in channels]
        if lit and all(channel.far_red for channel in lit):
            yield f"recipe {crop.name} gives area {layout.name} only far-red, which is not in the DLI. Add a channel."
    for name in sorted(named - channels.keys()):
        yield f"recipe {crop.name} names channel {name!r}, which area {layout.name} lacks. {suggestion(name, channels)}"
