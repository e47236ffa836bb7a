export { createTokenVerifier, type TokenVerifierConfig, type VerifiedToken } from "./token.js";
export { verifyWebhook } from "./webhook.js";
