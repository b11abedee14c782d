// Tells VS Code how to start `cartbench debug`.

const vscode = require("vscode");

/** @param {vscode.ExtensionContext} context */
exports.activate = (context) => {
  const factory = vscode.debug.registerDebugAdapterDescriptorFactory("cartbench", {
    createDebugAdapterDescriptor(session) {
      const command = vscode.workspace.getConfiguration("cartbench").get("path", "cartbench");
      const cwd = session.workspaceFolder?.uri.fsPath;
      return new vscode.DebugAdapterExecutable(command, ["debug"], { cwd });
    },
  });
  const provider = vscode.debug.registerDebugConfigurationProvider("cartbench", {
    // With no launch.json, F5 debugs the project of the open script.
    resolveDebugConfiguration: (_, configuration) =>
      configuration.type ? configuration : { name: "Debug the cart", type: "cartbench", request: "launch", program: "${file}" },
  });
  context.subscriptions.push(factory, provider);
};
