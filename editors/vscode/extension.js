const { window, workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

function start() {
  const [command, ...args] = workspace.getConfiguration("ndplang").get("command");
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "ndp" }));
  client = new LanguageClient("ndplang", "ndplang", { command, args }, { documentSelector });
  client.start().catch(() => {
    const fix = 'Run pip install ".[editor]" in the ndplang clone, or set ndplang.command.';
    window.showErrorMessage(`Could not start ${[command, ...args].join(" ")}. ${fix}`);
  });
}

exports.activate = (context) => {
  // A folder's own settings may name the command, and a model may name any file.
  if (workspace.isTrusted) start();
  else context.subscriptions.push(workspace.onDidGrantWorkspaceTrust(start));
};

exports.deactivate = () => (client?.isRunning() ? client.stop() : undefined);
