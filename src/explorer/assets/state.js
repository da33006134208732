// The JSON that the server sends, for the type checker. Times are Unix seconds, and amounts are wei.

/**
 * @typedef {{slot: number, beacon_root: string, execution_block_hash: string, time: number}} Header
 *
 * @typedef {object} Claim
 * @property {number} seat
 * @property {string} id
 * @property {string} claimant
 * @property {boolean} defeated
 * @property {number} window_end
 * @property {number} open_games
 * @property {"free" | "held" | "proven" | "lapsed"} hold
 * @property {number | null} lapses_at
 * @property {number | null} size
 * @property {Header | null} header
 *
 * @typedef {object} Game
 * @property {number} seat
 * @property {number} claim_seat
 * @property {string} challenger
 * @property {"open" | "pick" | "prove_leaf" | "prove_header"} turn
 * @property {number} deadline
 *
 * @typedef {[first: number, last: number]} Periods
 * @typedef {{path: Periods[], defender_clock: number, challenger_clock: number}} GameDetail
 *
 * @typedef {object} Alarm
 * @property {number} number
 * @property {string} raiser
 * @property {number} raised_at
 * @property {"waiting" | "reclaimable" | "reclaimed" | "burned"} stake
 * @property {number | null} burns_at
 *
 * @typedef {{time: number, transaction: string, name: string, challenger: string | null, winner: string}} Slashing
 *
 * @typedef {object} Status
 * @property {number} chain_id
 * @property {string} address
 * @property {number} time
 * @property {Header} latest
 * @property {{first_period: number, size: number}} tree
 * @property {{window: number, clock: number, collateral: string, bond: string, degree: number}} terms
 * @property {string} reward_pool
 * @property {Claim[]} claims
 * @property {Game[]} games
 * @property {boolean} has_alarm
 * @property {boolean} alarm_covers_all
 * @property {Alarm[]} alarms
 *
 * @typedef {object} Bridge
 * @property {number} block
 * @property {Status} status
 * @property {Record<number, "true" | "false" | "unknown" | undefined>} verdicts
 * @property {Record<number, GameDetail>} games
 * @property {Slashing[]} slashings
 * @property {number} slashing_count
 * @property {number | null} slashings_since
 *
 * @typedef {object} Setting
 * @property {string} source_chain
 * @property {[string, string]} hash_names
 * @property {string} coin
 * @property {boolean} has_source
 * @property {boolean} has_messages
 *
 * @typedef {{setting: Setting, problems: string[], bridge: Bridge | null}} Page
 *
 * @typedef {object} Message
 * @property {number} index
 * @property {string} sender
 * @property {string} recipient
 * @property {number} block
 * @property {"sent" | "claimed" | "accepted" | "proven" | "delivered"} stage
 * @property {number} [window_end]
 * @property {string | null} [failure]
 */
export {};
