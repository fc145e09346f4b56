// @ts-check
"use strict";
const vscode = require("vscode");

/** @param {vscode.ExtensionContext} context */
exports.activate = (context) => {
  context.subscriptions.push(vscode.debug.registerDebugAdapterDescriptorFactory("ghc-core", {
    createDebugAdapterDescriptor: (session) => new vscode.DebugAdapterExecutable(
      vscode.workspace.getConfiguration("ghcCoreAnalyze").get("path", "ghc-core-analyze"), ["dap"],
      { cwd: session.workspaceFolder?.uri.fsPath }),
  }));
};
