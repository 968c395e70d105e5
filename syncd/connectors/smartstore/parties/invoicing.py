"""What an invoice needs to know of a buyer, worked out from the little that the shop asks for. No I/O."""

from dataclasses import replace

from syncd.connectors.smartstore.parties.addresses import name_of, text_in
from syncd.merge.identifiers import is_no_tax_number, personal_fiscal_code
from syncd.model.rows import Native, Remark, Row

FIELDS = ("fiscal_code", "person", "first_name", "last_name", "province", "sdi_code", "pec")


def with_invoicing_data(row: Row, province: str | None, attributes: Native) -> Row:
    """`attributes` has an entry for each field that the shop keeps in one.

    The shop's silence clears nothing elsewhere: it has one field for two tax numbers, and few countries' provinces.
    """
    typed = text_in(row.data, "VatNumber")
    in_vat_field = personal_fiscal_code(typed)
    party = row.data if name_of(row.data) else row.data["BillingAddress"]
    is_firm = text_in(party, "Company") or not (in_vat_field or is_no_tax_number(typed, row.incidental))
    names = {"first_name": text_in(party, "FirstName"), "last_name": text_in(party, "LastName")}
    known = {"person": True, **names} if all(names.values()) and not is_firm else {}
    given = attributes.get("fiscal_code")
    known |= attributes | {"fiscal_code": personal_fiscal_code(given) or given or in_vat_field, "province": province}
    unknown = [name for name in ("fiscal_code", "province") if not known[name]]
    unknown += [name for name in ("sdi_code", "pec") if name not in attributes]
    unknown += ["VatNumber"] if in_vat_field else []
    remark = Remark("invoicing", "", "notes", withholds=tuple(unknown))
    return replace(row, data=row.data | dict.fromkeys(FIELDS) | known, remarks=(*row.remarks, remark))
