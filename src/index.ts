// The package's whole API. Whatever is exported here is a promise to its users.
export type { Authorize, PublishGrant, PublishRequest } from './library/authorize.ts';
export { createServer, type Server, type ServerEvents, type ServerOptions } from './library/create-server.ts';
export type { Settings } from './library/settings.ts';
export { mintToken, type TokenOptions } from './library/tokens.ts';
