"""A data set's concepts, code lists and data structure, as an SDMX-ML 2.1 message.

The schemas of SDMX-ML 3.0 allow no parent whose id starts with a digit, as industries' do.
"""

import re
from datetime import datetime
from typing import Any
from xml.etree import ElementTree

import pysdmx.model as sdmx
from pysdmx.io import write_sdmx
from pysdmx.io.format import Format
from pysdmx.io.xml.doc_validation import validate_doc
from pysdmx.model.message import Header

from .data_set import VERSION, Code, Column, DataSet

_SCHEMAS = "http://www.sdmx.org/resources/sdmxml/schemas/v2_1"
_NOT_IN_XML = re.compile("[\x00-\x1f\ufffe\uffff]")


def structure_message(data: DataSet, prepared: datetime) -> bytes:
    """pysdmx writes it, and checks it against the SDMX schemas."""
    lists = {own.id: _code_list(data, own) for own in data.columns if own.codes}
    concepts = [_concept(data, own) for own in data.columns]
    components = [
        _component(own, concept, lists.get(own.id))
        for own, concept in zip(data.columns, concepts, strict=True)
    ]
    about: dict[str, Any] = {"name": _text(data.name), "agency": data.agency, "version": VERSION}
    parts = [
        *lists.values(),
        sdmx.ConceptScheme(id=f"CS_{data.id}", items=concepts, **about),
        sdmx.DataStructureDefinition(id=data.id, components=sdmx.Components(components), **about),
    ]
    sender = sdmx.Organisation(id=data.agency.rpartition(".")[2])
    header = Header(id=data.id, prepared=prepared, sender=sender)
    text = write_sdmx(parts, Format.STRUCTURE_SDMX_ML_2_1, header=header)
    message = _with_parents(text or "", data)
    validate_doc(message.decode())
    return message


def _list_id(data: DataSet, column: Column) -> str:
    return f"CL_{data.id}_{column.id}"


def _code_list(data: DataSet, column: Column) -> sdmx.Codelist:
    return sdmx.Codelist(
        id=_list_id(data, column),
        name=_text(column.name),
        agency=data.agency,
        version=VERSION,
        items=list(map(_code, column.codes)),
    )


def _code(code: Code) -> sdmx.Code:
    notes = (
        [sdmx.Annotation(type="ORIGINAL_CODE", title=_text(code.written))] if code.written else []
    )
    description = code.description and _text(code.description)
    return sdmx.Code(id=code.id, name=_text(code.name), description=description, annotations=notes)


def _concept(data: DataSet, column: Column) -> sdmx.Concept:
    scheme = f"{data.agency}:CS_{data.id}({VERSION})"
    urn = f"urn:sdmx:org.sdmx.infomodel.conceptscheme.Concept={scheme}.{column.id}"
    return sdmx.Concept(id=column.id, name=_text(column.name), urn=urn)


def _component(
    column: Column, concept: sdmx.Concept, codes: sdmx.Codelist | None
) -> sdmx.Component:
    is_attribute = column.role == "Attribute"
    return sdmx.Component(
        id=column.id,
        required=not is_attribute or codes is not None,
        role=sdmx.Role[column.role.upper()],
        concept=concept,
        local_dtype=None if codes else sdmx.DataType(column.type),
        local_codes=codes,
        attachment_level="O" if is_attribute else None,
    )


def _with_parents(text: str, data: DataSet) -> bytes:
    """pysdmx's codes have no parents, so they are put in afterwards."""
    for prefix in ("message", "structure", "common"):
        ElementTree.register_namespace(prefix, f"{_SCHEMAS}/{prefix}")
    root, space = ElementTree.fromstring(text), f"{{{_SCHEMAS}/structure}}"
    parents = {(_list_id(data, own), c.id): c.parent for own in data.columns for c in own.codes}
    for codes in root.iter(f"{space}Codelist"):
        for code in codes.iter(f"{space}Code"):
            if parent := parents[codes.attrib["id"], code.attrib["id"]]:
                ElementTree.SubElement(
                    ElementTree.SubElement(code, f"{space}Parent"), "Ref", id=parent
                )
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)


def _text(text: str) -> str:
    return _NOT_IN_XML.sub(" ", text)
