"""The rules that hold for one kind of entity, behind one interface: `Kind`. They are pure, like those in merge."""

from syncd.kinds.documents import Documents
from syncd.kinds.files import Files
from syncd.kinds.kind import Kind
from syncd.kinds.master_data import MasterData
from syncd.kinds.payments import Payments
from syncd.kinds.prices import Prices
from syncd.kinds.quantities import Quantities
from syncd.kinds.shipments import Shipments
from syncd.model.entities import ORDER, PAYMENT, SHIPMENT, Entity


def kind_of(entity: Entity) -> Kind:
    """What model.yaml implies. Nothing outside this package looks at `document`, `of`, `less` or an entity's name."""
    if entity.document and entity.name == SHIPMENT and ORDER in entity.fields:
        return Shipments(entity)
    if entity.document:
        return Payments(entity) if entity.name == PAYMENT else Documents(entity)
    if entity.less:
        return Quantities(entity)
    if entity.of:
        return Files(entity) if "file" in entity.types else Prices(entity)
    return MasterData(entity)
