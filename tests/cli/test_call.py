import json
from contextlib import closing

import pytest

from syncd.model.errors import ConfigError


@pytest.fixture
def engine(world):
    world.flows = {"product": {"between": ["erp", "field", "shop", "books"]}}
    for name in world.flows["product"]["between"]:
        getattr(world, name).add_product("TEA", "Green tea")
    with closing(world.engine()) as engine:
        yield engine


def test_each_system_answers_for_what_has_no_mapping(world, engine):
    world.erp.add_product("BOX", "Gift box")
    world.erp.set_components("BOX", {"TEA": 2})
    world.erp.install_script("123456APP", "colws", "WAPI", lambda data: {"echo": data})
    world.field.set_photo("TEA", b"\xff\xd8\xff photo")
    explode = {"dati": {"codice_articolo": "BOX", "data_documento": "20260315", "quantita_taglie": [[1, 2]]}}
    script = {"codice_app": "123456APP", "nome_collage": "colws", "etichetta_collage": "WAPI", "dati": {"n": "seven"}}
    for system, target, data, shown in [
        ("erp", "help", None, "regexp"),
        ("erp", "/webapi/risorse/articoli?info=true", None, "prz_listino"),
        ("erp", "servizi/sviluppo_distinta_base", explode, "TEA"),
        ("erp", "servizi", {"cmd": "esec_collage_server_remoto", **script}, "seven"),
        ("field", "getWarehouse", {"limit": 5}, "d0_1"),
        ("field", "getPhoto", {"imageID": world.field.native("product", "TEA")["imageID"]}, "photo"),
        ("shop", "Products?$filter=Sku eq 'TEA'", None, "Green tea"),
        ("books", "ARTIKLI_LISTA", {"magacin": "01"}, "Green tea"),
    ]:
        answer = engine.connector(system).call(target, data)
        assert answer.ok and shown in str(answer.body), (target, answer)


@pytest.mark.parametrize(("system", "target"), [("erp", "../other"), ("field", "login"), ("shop", "../../admin")])
def test_a_call_stays_within_the_api(world, engine, system, target):
    with pytest.raises(ConfigError):
        engine.connector(system).call(target)
    assert not world.simulators[system].requests


def test_the_command_prints_or_saves_the_reply(world, engine, syncd, tmp_path):
    world.erp.set_image("TEA", b"\xff\xd8\xff picture", "image/jpeg")
    at = {"DATABASE_URL": world.database_url}
    assert syncd("call", "erp", "articoli/TEA/allegati/immagine", "-o", "tea.jpg", **at).returncode == 0
    assert (tmp_path / "tea.jpg").read_bytes() == b"\xff\xd8\xff picture"
    refused = syncd("call", "field", "POST", "getNothing", "{}", **at)
    assert (refused.returncode, json.loads(refused.stdout)["error"]["code"]) == (3, 402)
