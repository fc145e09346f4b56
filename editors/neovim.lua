-- For nvim-dap. Then :DapContinue in a Haskell file.
local dap = require("dap")
dap.adapters["ghc-core"] = { type = "executable", command = "ghc-core-analyze", args = { "dap" } }
dap.configurations.haskell = dap.configurations.haskell or {}
table.insert(dap.configurations.haskell, {
  type = "ghc-core",
  request = "launch",
  name = "Open a core",
  coreFile = function() return vim.fn.input("Core: ", "core", "file") end,
  sources = { "${workspaceFolder}" },
})
