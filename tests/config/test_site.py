import pytest

from lightloop.config.model import read_document
from lightloop.config.recipe_folder import load_crops, recipe_files, validate_with_crops
from lightloop.config.site import load_site
from tests.support.files import RECIPE, SITE, changed, problems, write, write_site


@pytest.fixture
def load(tmp_path):
    return lambda site=SITE, recipe=RECIPE: validate_with_crops(read_document(write_site(tmp_path, site, recipe)))


def test_an_area_becomes_the_controllers_layout(load):
    site, crops = load(
        changed(SITE, "control_area: 1", "control_area: 1\n    floor_area_m2: 0,1 ha\n    efficacy: 2.5")
    )
    (layout,) = site.layouts()
    assert (layout.daylight.sensors, layout.daylight.transmission, layout.recipe) == (("sky",), 0.7, "lettuce")
    assert [(each.key, each.max_ppfd, each.watts_per_ppfd) for each in layout.channels] == [
        ("red", 270, 400),
        ("blue", 30, 400),
    ]
    assert list(crops) == ["lettuce"]


def test_references_match_in_any_case_and_take_the_defined_name(load):
    swaps = "bus: roof", "bus: ROOF", "gateway: north", "Gateway: North", "sensor: sky", "sensor: [Sky]"
    swaps += "Europe/Amsterdam", "europe/amsterdam", "type: hlp", "type: HLP", "0.7", "70 %", "e: 52", "e: 52° N"
    assert load(changed(SITE, *swaps))[0].as_understood() == load()[0].as_understood()


def test_a_loaded_site_still_knows_its_lines(load):
    site, _ = load()
    places = [("areas", "bay", "channels", 1, "name"), ("areas", "bay", "planted"), ("buses", "lighting"), ("web",)]
    assert [site.problem(place, "").line for place in places] == [17, 10, 4, 1]


@pytest.mark.parametrize(
    ("swaps", "problem"),
    [
        (("latitude", "lattitude"), "1: unknown key 'lattitude'. Did you mean 'latitude'?"),
        (("control_area", "control_aera"), "13: unknown key 'control_aera'. Did you mean 'control_area'?"),
        (("latitude: 52, ", ""), "1: site.latitude is missing."),
        (("4.2", "-4.2 W"), "1: site.longitude: '-4.2 W' has both a minus sign and a direction."),
        (
            ("Amsterdam", "Amsterdm"),
            "1: site.timezone: 'Europe/Amsterdm' is not a time zone like Europe/Amsterdam. Did",
        ),
        (("bus: roof", "bus: rof"), "6: sky: there is no bus 'rof'. Did you mean 'roof'?"),
        (("gateway: north", "gateway: south"), "12: bay: there is no gateway 'south'."),
        (("sensor: sky", "sensor: [sky, spare]"), "14: bay: there is no sensor 'spare'."),
        (("type: hlp", "type: dali"), "8: gateways.north: type 'dali' is not known."),
        (("127.0.0.1:5020", "127.0.0.1/5020"), "4: buses.lighting.url: is not a bus."),
        (("127.0.0.1", "192.0.2.10"), "8: north has a simulator_only map"),
        (("hukseflux-sr05", "maps/none.yaml"), "6: sensors.sky.map: there is no file"),
        (("bus: roof", "bus: lighting"), "8: north has the same address as sky on bus lighting."),
        (
            (
                *("sensors:", '  again: {url: "tcp://127.0.0.1:5020"}\nsensors:'),
                *("areas:", "  south: {type: hlp, bus: again, map: hlp-simulator}\nareas:"),
            ),
            "10: south has the same url and address as north.",
        ),
        (("  bay:", "  bay/1:"), "10: areas.bay/1: 'bay/1' cannot be in a topic."),
        (("name: blue", "name: RED"), "17: area bay: two channels are named RED."),
        (("max_ppfd: 30", "max_ppfd: 30, circuit: 1"), "17: area bay: circuit is for a gateway of type ulaide"),
        (("270}\n      - {name: blue, max_ppfd: 30", "x"), "16: areas.bay.channels[1].max_ppfd: 'x' is not a number."),
        ((" {sensor: sky, transmission: 0.7}", ""), "14: daylight: has no value."),
        (("name: Westland", "power_limit_kw: 50"), "10: area bay: the site's power_limit_kw needs its power."),
        (("recipe: lettuce", "recipe: letuce"), "11: there is no recipe 'letuce'"),
    ],
)
def test_one_mistake_gives_one_message_with_its_line(load, swaps, problem):
    (found,) = problems(load, changed(SITE, *swaps))
    assert found.startswith(f"site.yaml:{problem}")


def test_the_problems_of_a_site_its_maps_and_its_recipes_are_listed_together(load, tmp_path):
    write(tmp_path / "sky.yaml", "registers:\n  irradiance: {address: high, type: float}\n")
    site = changed(SITE, "latitude: 52", "latitude: 152", "hukseflux-sr05", "sky.yaml", "name: blue", "name: red")
    site += "  other: {recipe: basil, gateway: south, efficacy: much, channels: [{name: a, max_ppfd: 1}]}\n"
    found = problems(load, site, changed(RECIPE, "17.5", "lots"))
    assert [":".join(problem.split(":")[:2]) for problem in found] == [
        *("lettuce.yaml:1", "site.yaml:1", "site.yaml:17"),
        *("site.yaml:18",) * 3,
        "sky.yaml:2",
    ]


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ("spectrum: {rad: 1}", "names channel 'rad', which area bay lacks. Did you mean 'red'?"),
        ("end_of_day: {ppfd: 20, duration: 30m}", "names channel 'far_red'"),
        ("stages: [{day: 7, dli: 10}]", "needs its planting date"),
    ],
)
def test_a_recipe_must_fit_its_area(load, extra, cause):
    (found,) = problems(load, SITE, RECIPE + extra)
    assert cause in found


@pytest.mark.parametrize(
    "section",
    [
        "mqtt: {username: a, password: x,hunter2}",
        "mqtt: {username: a, password:hunter2}",
        "mqtt: {username: a, password hunter2}",
        "mqtt: {username: a, pasword: hunter2}",
        "mqtt: {username: a, password: [hunter2]}",
        "mqtt: {username: a, password: *hunter2}",
        "mqtt: {username: a, password: !hunter2 }",
        'mqtt: {username: a, password: "hunter2}',
        "mqtt:\n  port: 1883\n    password hunter2",
        "mqtt: {host: 'mqtt://a:hunter2@127.0.0.1'}",
        "mqtt: {port: 'mqtt://a:hunter2@127.0.0.1'}",
    ],
)
def test_no_error_repeats_a_password(load, section):
    assert "hunter2" not in " ".join(problems(load, SITE + section))


def test_editors_files_in_the_recipe_folder_are_passed_over(tmp_path):
    for name in ("Basil.YML", "basil.yaml~", ".#basil.yaml", "~$basil.yaml", "basil.yaml.bak", "old.yaml/basil.yaml"):
        write(tmp_path / name, "")
    assert recipe_files(tmp_path) == {"basil": [tmp_path / "Basil.YML"]}


def test_two_files_for_one_recipe_are_refused(tmp_path):
    site = load_site(write_site(tmp_path))
    write(tmp_path / "recipes" / "lettuce.yml", RECIPE)
    assert problems(load_crops, site) == ["lettuce.yml:1: is the same recipe as lettuce.yaml. Remove or rename one."]
