//! Nodes to one C11 file.
//!
//! Scalars and records are C values. Strings, Vecs, closures and Exprs are counted objects of `runtime.c`. A function
//! owns its parameters and its result, and takes as its first argument how many more calls may be in progress.

mod calls;
mod constants;
mod expression;
mod layout;
mod operand;
mod operations;
mod runtime;
mod sharing;
mod spelling;
mod statement;

use std::collections::VecDeque;

use foldhash::HashMap;

use self::calls::CallGraph;
use self::constants::Constants;
use self::layout::Record;
use self::spelling::{commented, identifier};
use self::statement::Target;
use crate::error::{Outcome, Problem};
use crate::ir::{Budget, FunctionId, Module, Type, VariableId};

/// In nodes.
const SMALL_FUNCTION: usize = 32;

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub max_depth: usize,
    /// How many symbols `gensym` made at compile time.
    pub gensyms: u64,
}

/// The program that runs `main`, with only the functions that it can reach.
pub(crate) fn emit(
    module: &Module,
    main: FunctionId,
    settings: Settings,
    budget: Budget<'_>,
) -> Outcome<String> {
    let mut emitter = Emitter {
        module,
        budget,
        problem: None,
        file: File::default(),
        body: Body::default(),
        records: HashMap::default(),
        constants: Constants::default(),
        functions: HashMap::default(),
        waiting: VecDeque::new(),
        globals: HashMap::default(),
        graph: CallGraph::default(),
    };
    let program = emitter.function_name(main);
    while let Some(function) = emitter.waiting.pop_front() {
        emitter.function(function);
    }
    emitter.finish(&program, settings)
}

struct Emitter<'a> {
    module: &'a Module,
    budget: Budget<'a>,
    /// The first thing that went wrong. From then on, little is done and nothing is kept.
    problem: Option<Problem>,
    file: File,
    body: Body,
    records: HashMap<Type, Record>,
    constants: Constants,
    functions: HashMap<FunctionId, String>,
    /// Functions that are named and not yet written.
    waiting: VecDeque<FunctionId>,
    globals: HashMap<VariableId, String>,
    graph: CallGraph,
}

/// The sections of the output, in order.
#[derive(Default)]
struct File {
    types: String,
    declarations: String,
    helpers: String,
    functions: String,
    setup: String,
    teardown: String,
}

/// The function that is being written.
#[derive(Default)]
struct Body {
    function: Option<FunctionId>,
    lines: Vec<String>,
    indent: usize,
    last_number: usize,
    locals: HashMap<VariableId, String>,
    /// The locals in scope that own objects.
    owners: Vec<(String, Type)>,
    /// It calls itself in tail position, which is a jump to its start.
    loops: bool,
    /// A Vec variable that nothing shares just now.
    unshared: Option<VariableId>,
    frame_bytes: usize,
}

impl Emitter<'_> {
    fn refuse(&mut self, problem: impl Into<Problem>) {
        self.problem.get_or_insert_with(|| problem.into());
    }

    /// Pays for text that goes into the file.
    fn paid(&mut self, text: String) -> String {
        let meter = &mut self.budget.meter;
        match meter
            .charge(text.len())
            .and_then(|()| meter.hold(text.len()))
        {
            Ok(()) if self.problem.is_none() => return text,
            Ok(()) => {}
            Err(exceeded) => self.refuse(exceeded),
        }
        String::new()
    }

    fn line(&mut self, text: impl AsRef<str>) {
        const DEEPEST_INDENT: usize = 24;
        let line = self.paid("    ".repeat(self.body.indent.min(DEEPEST_INDENT)) + text.as_ref());
        self.body.lines.push(line);
    }

    /// A line that ends with an opening brace.
    fn open(&mut self, text: impl AsRef<str>) {
        self.line(text);
        self.body.indent += 1;
    }

    fn close(&mut self) {
        self.body.indent -= 1;
        self.line("}");
    }

    /// A line that closes one brace and opens another.
    fn reopen(&mut self, text: impl AsRef<str>) {
        self.body.indent -= 1;
        self.open(text);
    }

    /// Takes back the last line, which opened a brace.
    fn retract_open(&mut self) {
        self.body.lines.pop();
        self.body.indent -= 1;
    }

    fn function_name(&mut self, id: FunctionId) -> String {
        let number = self.functions.len();
        let name = self.functions.entry(id).or_insert_with(|| {
            self.waiting.push_back(id);
            identifier('f', number, &self.module[id].name)
        });
        name.clone()
    }

    fn new_local(&mut self, variable: VariableId) -> String {
        self.body.last_number += 1;
        let name = identifier('v', self.body.last_number, &self.module[variable].name);
        self.body.locals.insert(variable, name.clone());
        name
    }

    fn global_name(&mut self, id: VariableId) -> String {
        if let Some(name) = self.globals.get(&id) {
            return name.clone();
        }
        let variable = &self.module[id];
        let name = identifier('g', self.globals.len(), &variable.name);
        let declaration = format!(
            "static {};{}\n",
            self.declarator(variable.ty, &name),
            commented(&variable.name)
        );
        self.file.declarations += &declaration;
        if let Some(release) = self.release_statement(&name, variable.ty) {
            self.file.teardown += &format!("    {release}\n");
        }
        self.globals.insert(id, name.clone());
        name
    }

    fn function(&mut self, id: FunctionId) {
        let function = &self.module[id];
        let Some(body) = &function.body else {
            return self.refuse(crate::error::not_at_compile_time(
                "a function whose check failed",
            ));
        };
        self.body = Body {
            function: Some(id),
            indent: 1,
            ..Body::default()
        };
        let mut parameters = vec!["int64_t room".to_owned()];
        if !function.captures.is_empty() {
            parameters.push("vird_object *self".to_owned());
            self.unpack_closure(id);
        }
        for &parameter in &function.parameters {
            let (name, ty) = (self.new_local(parameter), self.module[parameter].ty);
            parameters.push(self.declarator(ty, &name));
            self.body.frame_bytes += self.frame_share(ty);
            self.add_owner(name, ty);
        }
        let start = self.body.lines.len();
        self.put(body, &Target::Return);
        if self.body.loops {
            self.body.lines.insert(start, "start:;".to_owned());
        }
        let name = format!("{}({})", self.function_name(id), parameters.join(", "));
        let head = self.declarator(self.module.types.signature(function.ty).1, &name);
        // The checks make a small function look larger to the C compiler than it runs.
        let head = if body.size() <= SMALL_FUNCTION {
            format!("inline {head}")
        } else {
            head
        };
        self.file.declarations += &format!("static {head};\n");
        self.file.functions += &format!(
            "static {head} {{{}\n{}\n}}\n\n",
            commented(&function.name),
            self.body.lines.join("\n")
        );
        self.graph.set_frame(id, self.body.frame_bytes);
    }

    fn finish(mut self, program: &str, settings: Settings) -> Outcome<String> {
        self.write_named_types();
        if self.file.functions.contains("vird_gensym(") {
            self.file.setup += &format!("    vird_gensyms = {};\n", settings.gensyms);
        }
        if self.file.setup.contains("vird_keep(") {
            self.file.teardown += "    if (vird_run.constants) vird_release(vird_run.constants);\n";
        }
        let (fixed, each) = self.graph.stack_needs();
        let max_depth = i64::try_from(settings.max_depth).unwrap_or(i64::MAX);
        let File {
            types,
            declarations,
            helpers,
            functions,
            setup,
            teardown,
        } = self.file;
        let code = format!(
            "{types}{declarations}\n{helpers}{functions}\
             static void run(int64_t room) {{\n{setup}    {program}(room);\n{teardown}}}\n\n\
             int main(void) {{ return vird_main(run, {max_depth}, {fixed}, {each}); }}\n"
        );
        match self.problem {
            Some(problem) => Err(problem),
            None => Ok(format!(
                "/* A Vird program. Build it with: cc -std=c11 -O2 FILE.c -lm */\n\n{}\n\n/* The program. */\n\n{code}",
                runtime::needed_by(&code)
            )),
        }
    }
}
