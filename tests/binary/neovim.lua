-- Run by neovim.rs in the folder of its project. Neovim itself works out every position and edit that is sent.

local TIMEOUT = 60000
local client, exit_code

local function open(file)
  vim.cmd("hide edit " .. vim.fn.fnameescape(file))
  vim.bo.filetype = "c"
  vim.lsp.buf_attach_client(0, client)
  assert(vim.wait(TIMEOUT, function() return vim.lsp.get_client_by_id(client).initialized end))
end

-- Puts the cursor on a Vim pattern, and sends a request about that place.
local function ask(method, pattern)
  vim.fn.cursor(1, 1)
  assert(vim.fn.search(pattern) > 0, pattern)
  local params = vim.lsp.util.make_position_params(0, "utf-16")
  params.context = { includeDeclaration = true }
  local response = assert(vim.lsp.buf_request_sync(0, "textDocument/" .. method, params, TIMEOUT))[client]
  assert(not response.error, vim.inspect(response))
  return response.result
end

local function expect_hover(pattern, wanted)
  local shown = ask("hover", pattern).contents.value
  assert(shown:find(wanted, 1, true), ("no %s in:\n%s"):format(wanted, shown))
end

-- Each location as Neovim's quickfix list has it: the file, and the text from the column on.
local function listed(locations)
  local texts = {}
  for _, item in ipairs(vim.lsp.util.locations_to_items(locations, "utf-16")) do
    texts[vim.fn.fnamemodify(item.filename, ":t") .. ": " .. item.text:sub(item.col)] = true
  end
  return texts
end

local function main()
  client = vim.lsp.start_client({
    cmd = { vim.env.ALIASD, "lsp" },
    root_dir = vim.fn.getcwd(),
    -- Otherwise an edit of one buffer may still be held back when another is asked about.
    flags = { debounce_text_changes = 0 },
    on_exit = function(code) exit_code = code end,
  })
  open("main file.c")
  expect_hover([[READ(\zsr]], "- [`x`](file://")
  expect_hover([[+ \*\zsq]], "- [`y`](")

  local found = listed(ask("references", [[READ(\zsr]]))
  assert(found["main file.c: p = &x, *q = &y;"] and found["größe.h: given; }"], vim.inspect(found))
  assert(not found["main file.c: q = &y;"], vim.inspect(found))
  assert(#ask("documentHighlight", [[+ \*\zsq]]) == 3)

  assert(listed(ask("implementation", [[= \zshook(]]))["größe.h: same(int *given) { return given; }"])
  local item = ask("prepareCallHierarchy", [[= \zshook(]])[1]
  local callers = vim.lsp.buf_request_sync(0, "callHierarchy/incomingCalls", { item = item }, TIMEOUT)[client].result
  assert(callers[1].from.name == "main" and callers[1].from.detail == "indirect", vim.inspect(callers))

  vim.cmd([[%s/p = &x/p = \/* ü😀 *\/ \&y/]])
  expect_hover([[READ(\zsr]], "- [`y`](")
  vim.fn.append(2, "void half_typed(int *s) { s = ; }")
  expect_hover([[READ(\zsr]], "[`y`](")
  vim.cmd("3delete")

  open("größe.h")
  expect_hover([[return \zsgiven]], "- [`y`](")
  vim.cmd([[%s/return given/static int z; return \&z/]])
  open("main file.c")
  expect_hover([[READ(\zsr]], "- [`z`](")

  vim.lsp.stop_client(client)
  assert(vim.wait(TIMEOUT, function() return exit_code ~= nil end) and exit_code == 0, "no clean exit")
end

local ok, failure = xpcall(main, debug.traceback)
io.stdout:write(ok and "passed" or failure)
vim.cmd(ok and "quitall!" or "cquit!")
