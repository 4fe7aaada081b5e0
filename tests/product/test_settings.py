import pytest
from support import CARDS

from cyclecap.config import TEMPLATES
from cyclecap.config.load import load_settings, validate
from cyclecap.exceptions import InputError


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("[coverage]\nlevles = [0.9]", "unknown key 'coverage.levles'; did you mean 'levels'"),
        ("[modle]", "did you mean 'model'"),
        ("[model]\ncriteron = 'aic'", "did you mean 'criterion'"),
        ("unti = 'percent'", r"rates\[1\].unti'; did you mean 'unit'"),
        ("[basel.terms.x]\nasset_class = 'qrre'\nlgd = 0.5\nmaturity_yrs = 1", "did you mean 'maturity_years'"),
        ("[model]\nfloor = 0.1", r"belongs under \[prepare\]"),
        ("[coverage]\nlevels = [99.9]", "write 99.9% as 0.999"),
        ("[model]\norder = '1,1'", "not an order"),
        ("[prepare]\nstart = '2010Q1'\nend = '1991Q1'", "after it ends"),
        ("[schedule]\ncron = 'soon'", "not a cron line"),
        ("[prepare", "not valid TOML.*line 3"),
    ],
)
def test_mistakes_are_named(tmp_path, text, named):
    (tmp_path / "c.toml").write_text(f'[[rates]]\nfile = "{CARDS}"\n{text}\n')
    with pytest.raises(InputError, match=f"c.toml: .*{named}"):
        load_settings(tmp_path / "c.toml")


@pytest.mark.parametrize("name", TEMPLATES)
def test_init_writes_a_config_that_survives_a_manifest(cli, name):
    assert cli("init", "--template", name).code == 0 and cli("init").code == 2
    settings = load_settings("cyclecap.toml")
    assert validate(settings.resolved(), "manifest").resolved() == settings.resolved()
