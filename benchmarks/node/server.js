// node server.js PORT
import provider from "./provider.js";

provider.on("server_error", (ctx, error) => console.error(error));
provider.listen(Number(process.argv[2]), "127.0.0.1");
