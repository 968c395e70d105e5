"""Holds as fixed sets, rows' stamps, mapping lines as they were, and the order in which systems joined."""

from alembic import op

revision = "0005"
down_revision = "0004"

COLUMNS = {"held": "jsonb", "stamp": "varchar", "counted_at": "bigint", "former": "jsonb", "remapped": "jsonb"}
# The fields in which a staged row was harmed. A restored backup harms all that it changes.
HARMED = """coalesce((
    select jsonb_object_agg(key, value) from jsonb_each(staged)
    where seen ? key and value <> seen -> key and link.harm <> 'emptied' and (
        link.harm in ('reverted', 'rejected') and not exists (select {destructive})
        or {is_destructive})
    ), '{{}}')"""
IS_DESTRUCTIVE = "(value in ('null', 'false') or (jsonb_typeof(value) = 'number' and value <= '0'))"
DESTRUCTIVE = f"from jsonb_each(staged) where link.harm = 'rejected' and value <> seen -> key and {IS_DESTRUCTIVE}"


def upgrade() -> None:
    for column, type_ in COLUMNS.items():
        op.execute(f"alter table link add {column} {type_}")
    op.execute("create index link_held on link (system, entity) where held is not null")
    op.execute("alter table checkpoint add generation integer not null default 0")
    _fix_holds()


def _fix_holds() -> None:
    """What stands becomes the first hold of its system and entity, and its values are no longer staged."""
    op.execute(
        f"""update link set harm = null, held = jsonb_build_array(
                jsonb_build_object('hold', 1, 'since', coalesce(held_at, now()), 'harm', link.harm,
                                   'values', {HARMED.format(destructive=DESTRUCTIVE, is_destructive=IS_DESTRUCTIVE)})
                || case when link.harm = 'rejected' then '{{"approved": false}}' else '{{}}' end::jsonb)
            from checkpoint c where (c.system, c.entity) = (link.system, link.entity)
            and link.harm <> 'retyped' and (link.harm = 'rejected' or held_at is not null)"""
    )
    op.execute(
        """update link set merge_due = true, staged = nullif(staged || coalesce(
               (select jsonb_object_agg(key, seen -> key) from jsonb_each(held -> 0 -> 'values')), '{}'), seen)
           where held is not null and staged is not null and not held -> 0 ? 'approved'"""
    )
