//! The C type of each Vird type, and its description for the runtime.

use sexpr_core::deeper;

use super::Emitter;
use super::spelling::{commented, identifier};
use crate::error;
use crate::ir::{Shape, Type};

/// Records are values in C, so sharing does not keep them small.
const LARGEST_RECORD: usize = 1 << 19;
const WORD: usize = 8;

#[derive(Clone)]
pub(super) struct Record {
    name: String,
    owns_objects: bool,
    /// No less than its size.
    bytes: usize,
}

impl Emitter<'_> {
    pub(super) fn c_type(&mut self, ty: Type) -> String {
        match self.module.types.shape(ty) {
            Shape::Tuple(_) | Shape::Struct(_) => return self.record(ty).name,
            Shape::Boolean => "bool",
            Shape::Unit | Shape::Blob(1) => "uint8_t",
            Shape::Int => "int64_t",
            Shape::Blob(_) | Shape::TypeRef => "uint64_t",
            Shape::Float => "double",
            _ => "vird_object *",
        }
        .to_owned()
    }

    pub(super) fn declarator(&mut self, ty: Type, name: &str) -> String {
        let c_type = self.c_type(ty);
        format!(
            "{c_type}{}{name}",
            if c_type.ends_with('*') { "" } else { " " }
        )
    }

    /// A pointer to the type's `vird_type`.
    pub(super) fn description(&mut self, ty: Type) -> String {
        match self.module.types.shape(ty) {
            Shape::Tuple(_) | Shape::Struct(_) => return format!("&{}_type", self.record(ty).name),
            Shape::Boolean => "&vird_boolean_type",
            Shape::Int => "&vird_int_type",
            Shape::Blob(1) => "&vird_byte_type",
            Shape::Blob(_) => "&vird_blob_type",
            Shape::Float => "&vird_float_type",
            Shape::TypeRef => "&vird_type_ref_type",
            Shape::String => "&vird_string_type",
            Shape::Vec(_) => "&vird_vec_type",
            Shape::Function(..) => "&vird_function_type",
            Shape::Expr => "vird_expr_type",
            Shape::Unit | Shape::Template(_) | Shape::Constrained(..) => "&vird_unit_type",
        }
        .to_owned()
    }

    pub(super) fn is_object(&self, ty: Type) -> bool {
        !self.module.types.is_word(ty) && !self.module.types.is_record(ty)
    }

    pub(super) fn owns_objects(&mut self, ty: Type) -> bool {
        self.is_object(ty) || (self.module.types.is_record(ty) && self.record(ty).owns_objects)
    }

    fn bytes(&mut self, ty: Type) -> usize {
        if self.module.types.is_record(ty) {
            self.record(ty).bytes
        } else {
            WORD
        }
    }

    /// What a local of that type may take on the stack, with the guard that a sanitizer puts around it.
    pub(super) fn frame_share(&mut self, ty: Type) -> usize {
        self.bytes(ty)
            + if self.module.types.is_word(ty) {
                0
            } else {
                4 * WORD
            }
    }

    pub(super) fn field_name(&self, record: Type, position: usize) -> String {
        let name = self
            .module
            .types
            .field_names(record)
            .map(|names| &*names[position]);
        identifier('m', position, name.unwrap_or_default())
    }

    /// A value that is never looked at.
    pub(super) fn placeholder(&mut self, ty: Type) -> String {
        if self.module.types.is_record(ty) {
            format!("({}){{0}}", self.c_type(ty))
        } else {
            "0".to_owned()
        }
    }

    fn record(&mut self, ty: Type) -> Record {
        let types = &self.module.types;
        let ty = types.base(ty);
        if let Some(record) = self.records.get(&ty) {
            return record.clone();
        }
        let fields = types
            .fields(ty)
            .map(|fields| &fields[..])
            .unwrap_or_default();
        let bytes = fields.iter().fold(WORD, |sum, &field| {
            sum.saturating_add(deeper(|| self.bytes(field)))
        });
        let shown = types.name(ty);
        if bytes > LARGEST_RECORD {
            self.refuse(error::too_large_for_c(&shown, LARGEST_RECORD));
        }
        let name = identifier('S', self.records.len(), &shown);
        let fields: Vec<_> = fields
            .iter()
            .enumerate()
            .map(|(position, &field)| (self.field_name(ty, position), field))
            .collect();
        let first = if fields.is_empty() {
            "    uint8_t nothing;\n"
        } else {
            ""
        };
        let owns_objects = self.define_struct(&name, &commented(&shown), first, &fields);
        let record = Record {
            name,
            owns_objects,
            bytes: bytes.min(LARGEST_RECORD),
        };
        self.records.insert(ty, record.clone());
        record
    }

    /// Writes a struct and its description, which leaves out the member `first`. Says whether it owns objects.
    pub(super) fn define_struct(
        &mut self,
        name: &str,
        comment: &str,
        first: &str,
        fields: &[(String, Type)],
    ) -> bool {
        let (mut members, mut described, mut owns_objects) =
            (first.to_owned(), String::new(), false);
        for (field, ty) in fields {
            members += &format!("    {};\n", self.declarator(*ty, field));
            described += &format!(
                "    {{offsetof({name}, {field}), {}}},\n",
                self.description(*ty)
            );
            owns_objects |= self.owns_objects(*ty);
        }
        let table = if fields.is_empty() {
            "NULL".to_owned()
        } else {
            format!("(const struct field[]){{\n{described}}}")
        };
        let text = self.paid(format!(
            "typedef struct {{{comment}\n{members}}} {name};\n\
             static const vird_type {name}_type = {{RECORD, {owns_objects}, sizeof({name}), {}, {table}}};\n\n",
            fields.len()
        ));
        self.file.types += &text;
        owns_objects
    }
}
