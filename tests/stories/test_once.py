import pytest

from syncd.sandbox.wire import Response


@pytest.fixture
def world(world):
    world.erp.add_product("TEA-250", "Green tea")
    world.erp.add_customer("Alfa Srl")
    assert world.sync()
    return world


def quantities(system):
    return sorted(order.lines["TEA-250"] for order in system.orders)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_with_a_third_of_all_write_replies_lost_everything_exists_once(world, seed):
    world.field.quirks.batch_limit = world.settings["field"]["batch_limit"] = 3
    for number in range(1, 16):
        world.erp.add_customer(f"Account {number}")
        world.field.add_customer(f"Outlet {number}")
        world.field.place_order(f"Outlet {number}", {"TEA-250": number})
    world.erp.lose_replies(1 / 3, seed)
    world.field.lose_replies(1 / 3, seed)
    assert world.sync()
    world.assert_at_rest()
    for system in (world.erp, world.field):
        assert len({customer.name for customer in system.customers}) == len(system.customers) == 31
        assert quantities(system) == list(range(1, 16))


def test_an_order_that_commits_after_we_gave_up_is_not_sent_again(world):
    world.field.place_order("Alfa Srl", {"TEA-250": 2})
    commit = world.erp.commit_next_late()
    assert not world.sync()
    assert not world.sync()
    commit()
    world.wait(minutes=6)
    world.settle()
    assert quantities(world.erp) == [2]


def test_an_order_that_never_arrived_is_sent_again_only_after_settle(world):
    world.field.place_order("Alfa Srl", {"TEA-250": 2})
    world.erp.drop_next_request()
    assert not world.sync()
    world.wait(minutes=4)
    assert not world.sync()
    assert not world.erp.orders
    world.wait(minutes=2)
    assert world.sync()
    assert quantities(world.erp) == [2]


def test_an_update_whose_reply_is_lost_is_not_repeated(world):
    world.field.edit_customer("Alfa Srl", phone="2")
    world.erp.lose_next_reply()
    assert world.sync()
    assert (world.erp.customer("Alfa Srl").phone, len(world.erp.writes)) == ("2", 1)


def test_a_full_pool_is_waited_out(world):
    world.field.place_order("Alfa Srl", {"TEA-250": 2})
    world.erp.answer_next(Response.json({"error": {"response-detail": "3002 - occupato"}}, 503), times=2)
    assert world.sync()
    assert quantities(world.erp) == [2]


def test_a_refused_record_is_parked_alone_until_its_data_changes(world):
    world.erp.quirks.verify_check_digits = True
    world.field.add_customer("Wrong", vat="00000000011")
    world.field.add_customer("Right")
    world.field.place_order("Wrong", {"TEA-250": 1})
    world.field.place_order("Right", {"TEA-250": 2})
    assert not world.sync()
    assert sorted((problem.entity, problem.kind) for problem in world.problems) == [
        ("customer", "refused"),
        ("order", "waiting"),
    ]
    assert quantities(world.erp) == [2]
    world.assert_at_rest()
    world.field.edit_customer("Wrong", vat="00000000018")
    world.settle()
    assert quantities(world.erp) == [1, 2]


def test_an_order_that_names_an_unknown_product_follows_once_it_is_there(world):
    world.flows["product"] = {"from": "erp", "to": "field"}
    world.field.add_product("NEW-1", "Novelty")
    world.field.place_order("Alfa Srl", {"TEA-250": 1, "NEW-1": 1})
    world.field.place_order("Alfa Srl", {"TEA-250": 2})
    assert not world.sync()
    assert quantities(world.erp) == [2]
    assert "NEW-1" in world.problems[0].cause
    world.erp.add_product("NEW-1", "Novelty")
    world.settle()
    assert quantities(world.erp) == [1, 2]


def test_a_delivered_order_flows_back_and_is_not_created_again(world):
    world.field.place_order("Alfa Srl", {"TEA-250": 2})
    world.sync()
    world.erp.deliver(world.erp.orders[0].id)
    world.settle()
    assert [order.status for order in (*world.erp.orders, *world.field.orders)] == ["delivered", "delivered"]


def test_orders_from_before_since_or_cancelled_at_once_stay_where_they_are(world):
    old = world.field.place_order("Alfa Srl", {"TEA-250": 1})
    world.field.set_native("order", old.id, dateCreate="2019-12-31 10:00:00")
    world.field.set_order_status(world.field.place_order("Alfa Srl", {"TEA-250": 2}).id, "cancelled")
    world.settle()
    assert not world.erp.orders


def test_losing_the_database_duplicates_nothing(world):
    world.field.add_customer("Corner shop")
    for quantity in (1, 2, 3):
        world.field.place_order("Corner shop", {"TEA-250": quantity})
    world.sync()
    world.erp.deliver(world.erp.orders[0].id)
    world.erp.invoice(world.erp.orders[1].id)
    world.lose_database()
    world.settle()
    for system in (world.erp, world.field):
        assert (quantities(system), len(system.customers), len(system.products)) == ([1, 2, 3], 2, 1)
