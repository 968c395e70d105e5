"""What `syncd audit` compares, for each kind of entity. It is pure, and shares no decision with the merge.

Whether two systems differ is decided from their fresh rows, the links between those, and the mappings. What the engine
has seen or agreed only serves to say why they differ, in `explanations.py`.
"""

from collections.abc import Mapping

from syncd.kinds.audit.comparison import Comparison
from syncd.kinds.audit.documents import DocumentComparison
from syncd.kinds.audit.payments import PaymentComparison
from syncd.kinds.audit.quantities import QuantityComparison
from syncd.kinds.audit.records import ChildComparison, RecordComparison
from syncd.kinds.audit.shipments import ShipmentComparison
from syncd.merge.rules import Rules


def comparison_of(entity: str, flows: Mapping[str, Rules]) -> Comparison:
    rules = flows[entity]
    if rules.kind.fulfils:
        return ShipmentComparison(rules, flows)
    if rules.kind.belongs_to_origin:
        return PaymentComparison(rules, flows) if rules.kind.books_money else DocumentComparison(rules, flows)
    if rules.kind.deducts:
        return QuantityComparison(rules, flows)
    return ChildComparison(rules, flows) if rules.kind.subject else RecordComparison(rules, flows)
