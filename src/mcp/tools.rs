//! The tools: when to use each, and what it takes.

use rmcp::model::{self, JsonObject, ToolAnnotations};
use serde_json::{Value, json};

use crate::cli::target;

pub struct Tool {
    pub name: &'static str,
    pub method: &'static str,
    /// The field of the result that is given a page at a time.
    pub list: &'static str,
    required: &'static [Parameter],
    optional: &'static [Parameter],
    description: &'static str,
}

#[derive(Clone, Copy)]
enum Parameter {
    Target(&'static str),
    Function(&'static str),
    Choice(&'static str, &'static [&'static str], &'static str),
    Number(&'static str, &'static str),
    Text(&'static str, &'static str),
    Texts(&'static str, &'static str),
    Flag(&'static str, &'static str),
    Budget,
}

use Parameter::{Budget, Choice, Flag, Function, Number, Target, Text, Texts};

const TARGET: &[Parameter] = &[Target("target")];
const PAIR: &[Parameter] = &[Target("a"), Target("b")];
const KIND: Parameter =
    Choice("kind", &["value", "memory"], "Compare what pointers point to (default), or the storage of lvalues");
const COMMON: &[Parameter] = &[
    Number("offset", "Skip so many entries, to get the next page"),
    Budget,
    Texts(
        "assume",
        "Of `types` and `programs`, both by default. An empty list assumes nothing, and gives wider answers",
    ),
    Choice("engine", &["demand", "andersen", "steensgaard"], "Leave it out, except to compare analyses"),
];

const fn tool(
    name: &'static str,
    method: &'static str,
    list: &'static str,
    required: &'static [Parameter],
    description: &'static str,
) -> Tool {
    Tool { name, method, list, required, optional: &[], description }
}

pub const TOOLS: &[Tool] = &[
    tool(
        "callers",
        "aliasd/callers",
        "calls",
        &[Function("function")],
        "Who calls a function, also through function pointers and library callbacks, and where its address is registered. Use it before you change or delete a function.",
    ),
    tool(
        "callees",
        "aliasd/callees",
        "functions",
        TARGET,
        "Which functions a function pointer or an indirect call may reach. Use it at a call such as `cmd->run(c)`, or for a member such as `ops.read`.",
    ),
    Tool {
        optional: &[Number("limit", "The most paths to give")],
        ..tool(
            "path",
            "aliasd/path",
            "paths",
            &[Function("from"), Function("to")],
            "The shortest chains of calls from one function to another, through function pointers too. Use it to learn how control gets somewhere, or to prove that it cannot.",
        )
    },
    Tool {
        optional: &[
            Function("function"),
            Choice("direction", &["callers", "callees"], "Which way to go from the function; `callees` by default"),
            Number("depth", "How many calls to follow"),
        ],
        ..tool(
            "call_graph",
            "aliasd/callGraph",
            "calls",
            &[],
            "The calls below or above a function, indirect ones included. Use it with `function` and a small `depth` to see what a change may affect.",
        )
    },
    tool(
        "writers",
        "aliasd/writers",
        "writes",
        TARGET,
        "The statements and library calls that may change a variable or member, through any alias. Use it to find where a value comes from.",
    ),
    tool(
        "readers",
        "aliasd/readers",
        "reads",
        TARGET,
        "The statements and library calls that may read a variable or member, through any alias. Use it before you change what a field means.",
    ),
    tool(
        "frees",
        "aliasd/frees",
        "frees",
        TARGET,
        "The calls that may free or reallocate what a pointer points to. Use it to find a block's owner, or the cause of a use after free.",
    ),
    tool(
        "escapes",
        "aliasd/escapes",
        "escapes",
        TARGET,
        "Where a pointer may be stored, returned or handed to unseen code, callees included. Use it to learn whether a function keeps its argument.",
    ),
    Tool {
        optional: &[Number("limit", "The most objects to give")],
        ..tool(
            "points_to",
            "aliasd/pointsTo",
            "objects",
            TARGET,
            "The variables, allocations and functions that a pointer may point to. Use it to learn what a `void *` or a parameter really is.",
        )
    },
    tool(
        "why",
        "aliasd/why",
        "path",
        &[Target("target"), Text("object", "A name from `points_to`")],
        "The statements by which a pointer comes to hold one object. Use it when an entry of `points_to` or `callees` surprises you.",
    ),
    Tool {
        optional: &[KIND],
        ..tool(
            "alias",
            "aliasd/explain",
            "path",
            PAIR,
            "Whether two pointers may point to the same memory, and by which steps. Use it before you reorder accesses or use `memcpy` or `restrict`. `no-alias` is a proof.",
        )
    },
    Tool {
        optional: &[KIND, Choice("scope", &["function", "file", "workspace"], "Where to look; `function` by default")],
        ..tool(
            "aliases",
            "aliasd/aliases",
            "aliases",
            TARGET,
            "The other expressions that may point to the same memory as a pointer. Use it to find what else a write through it changes.",
        )
    },
    Tool {
        optional: &[
            Texts("paths", "Files and folders to report on; all by default"),
            Flag("lifetimes", "Also look for uses after `free` or `realloc`, second frees and kept locals"),
        ],
        ..tool(
            "check",
            "aliasd/check",
            "findings",
            &[],
            "Finds overlapping copies, broken `aliasd:` assertions and, with `lifetimes`, dangling pointers. Use it on the files that you have edited.",
        )
    },
    tool(
        "status",
        "aliasd/status",
        "causes",
        &[],
        "What was loaded, and what could not be, with the next step for each problem. Use it when answers are unknown or a target is not found.",
    ),
];

impl Parameter {
    fn name(self) -> &'static str {
        match self {
            Target(name)
            | Function(name)
            | Choice(name, ..)
            | Number(name, _)
            | Text(name, _)
            | Texts(name, _)
            | Flag(name, _) => name,
            Budget => "budget",
        }
    }

    fn schema(self) -> Value {
        let of = |kind: &str, description: &str| json!({ "type": kind, "description": description });
        match self {
            Target(_) => of(
                "string",
                "`struct.member`, `global`, `function::variable`, `file.c:LINE:EXPRESSION` or `file.c:LINE:COLUMN`, with the file from the root",
            ),
            Function(_) => of("string", "A function's name, or `file.c:LINE` of a line in it"),
            Choice(_, choices, description) => json!({ "type": "string", "enum": choices, "description": description }),
            Number(_, description) => json!({ "type": "integer", "minimum": 0, "description": description }),
            Text(_, description) => of("string", description),
            Texts(_, description) => {
                json!({ "type": "array", "items": { "type": "string" }, "description": description })
            }
            Flag(_, description) => of("boolean", description),
            Budget => json!({
                "anyOf": [{ "type": "integer" }, { "type": "string", "enum": ["unlimited"] }],
                "description": "Steps to spend. Raise it if an answer is not complete",
            }),
        }
    }

    /// The value as the method takes it.
    fn read(self, value: Value) -> Result<Value, String> {
        let text = || value.as_str().ok_or_else(|| format!("`{}` must be a string", self.name()));
        match self {
            Target(name) => Ok(json!(target::parse(text()?).map_err(|why| format!("bad `{name}`: {why}"))?)),
            Function(_) => Ok(json!(target::parse_function(text()?))),
            _ => Ok(value),
        }
    }
}

impl Tool {
    fn parameters(&self) -> impl Iterator<Item = Parameter> {
        self.required.iter().chain(self.optional).chain(COMMON).copied()
    }

    pub fn listing(&self) -> model::Tool {
        let properties: JsonObject = self.parameters().map(|it| (it.name().into(), it.schema())).collect();
        let required: Value = self.required.iter().map(|it| it.name()).collect();
        let schema = [("type", "object".into()), ("properties", properties.into()), ("required", required)];
        let schema: JsonObject = schema.into_iter().map(|(key, value)| (key.into(), value)).collect();
        model::Tool::new(self.name, self.description, schema)
            .annotate(ToolAnnotations::new().read_only(true).open_world(false))
    }

    /// The method's parameters, and the first entry that is wanted.
    pub fn read(&self, arguments: JsonObject) -> Result<(JsonObject, usize), String> {
        let mut params = JsonObject::new();
        for (name, value) in arguments.into_iter().filter(|(_, value)| !value.is_null()) {
            let Some(parameter) = self.parameters().find(|it| it.name() == name) else {
                let names: Vec<_> = self.parameters().map(Parameter::name).collect();
                return Err(format!("`{}` has no argument `{name}`; it takes {}", self.name, names.join(", ")));
            };
            params.insert(name, parameter.read(value)?);
        }
        if let Some(missing) = self.required.iter().find(|it| !params.contains_key(it.name())) {
            return Err(format!("`{}` needs the argument `{}`", self.name, missing.name()));
        }
        let offset = params.remove("offset").map_or(Some(0), |offset| offset.as_u64());
        Ok((params, offset.ok_or("`offset` must be a whole number")? as usize))
    }
}
