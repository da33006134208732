// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice The Foundry cheatcodes that the proofs use, as Halmos implements them.
interface Vm {
    function assume(bool condition) external pure;
    function deal(address account, uint256 balance) external;
    function envBytes(string calldata name) external view returns (bytes memory);
    function envString(string calldata name) external view returns (string memory);
    function envUint(string calldata name) external view returns (uint256);
    function etch(address account, bytes calldata code) external;
    function fee(uint256 baseFee) external;
    function load(address account, bytes32 slot) external view returns (uint256);
    function prank(address sender) external;
    function store(address account, bytes32 slot, bytes32 value) external;
    function warp(uint256 timestamp) external;
}

/// @notice Halmos's own cheatcodes. What they create stands for every value of its type.
interface Svm {
    function createAddress(string calldata name) external pure returns (address);
    function createBytes(uint256 length, string calldata name) external pure returns (bytes memory);
    function createUint(uint256 bits, string calldata name) external pure returns (uint256);
    function enableSymbolicStorage(address account) external;
    function snapshotStorage(address account) external view returns (uint256);
}

// forge-lint: disable-next-line(screaming-snake-case-const)
Vm constant vm = Vm(0x7109709ECfa91a80626fF3989D68f67F5b1DD12D);
// forge-lint: disable-next-line(screaming-snake-case-const)
Svm constant svm = Svm(0xF3993A62377BCd56AE39D773740A5390411E8BC9);

function any(uint256 bits, string memory name) pure returns (uint256) {
    return svm.createUint(bits, name);
}

/// @notice Any number from `min` to `max`, each on a path of its own. Loops that it bounds end for certain.
function each(uint256 min, uint256 max) pure returns (uint256) {
    uint256 chosen = any(256, "each");
    while (min < max && chosen != min) ++min;
    return min;
}

/// @notice A truth value, 0 or 1, with `&`, `|` and `~`. Solidity's `&&` and `||` jump, and each jump would
/// double the paths that Halmos explores.
type Fact is uint256;

using {both as &, either as |, negation as ~, implies, count, holds} for Fact global;

Fact constant TRUE = Fact.wrap(1);
Fact constant FALSE = Fact.wrap(0);

function that(bool condition) pure returns (Fact fact) {
    assembly ("memory-safe") {
        fact := condition
    }
}

function both(Fact a, Fact b) pure returns (Fact fact) {
    assembly ("memory-safe") {
        fact := and(a, b)
    }
}

function either(Fact a, Fact b) pure returns (Fact fact) {
    assembly ("memory-safe") {
        fact := or(a, b)
    }
}

function negation(Fact a) pure returns (Fact fact) {
    assembly ("memory-safe") {
        fact := iszero(a)
    }
}

function implies(Fact a, Fact b) pure returns (Fact fact) {
    assembly ("memory-safe") {
        fact := or(iszero(a), b)
    }
}

function count(Fact a) pure returns (uint256) {
    return Fact.unwrap(a);
}

function holds(Fact a) pure returns (bool) {
    return Fact.unwrap(a) != 0;
}

/// @notice The amount if the fact holds, and otherwise 0.
function when(Fact fact, uint256 amount) pure returns (uint256 result) {
    assembly ("memory-safe") {
        result := and(sar(255, shl(255, fact)), amount)
    }
}

/// @notice What every proof shares: how it gets the contract, and how it states its conclusion.
/// @dev `run.py` sets the environment. It runs each proof as it is, then to show that its end can be reached,
/// and then on broken contracts.
abstract contract Proof {
    /// @dev The one property to check, or "all". The property "reachable" is false wherever a proof ends.
    bytes32 private immutable PROPERTY = keccak256(bytes(vm.envString("PROOF_PROPERTY")));

    constructor() {
        // A broken contract has many breaks, and the base fee switches one on. The real ones never read it.
        vm.fee(vm.envUint("PROOF_BREAK"));
    }

    /// @param name The contract, whose creation code is in the variable `PROOF_CODE_<name>`.
    function _deploy(string memory name, bytes memory arguments) internal returns (address deployed) {
        bytes memory code = bytes.concat(vm.envBytes(string.concat("PROOF_CODE_", name)), arguments);
        assembly ("memory-safe") {
            deployed := create(0, add(code, 0x20), mload(code))
        }
        vm.assume(deployed != address(0));
    }

    /// @dev Whether this run looks for one input, and proves nothing. Such a run may narrow the inputs: a
    /// counterexample must get every product and quotient right, and a solver is slow to find those.
    function _seeksExample() internal view returns (bool) {
        return PROPERTY != keccak256("all");
    }

    /// @dev Names a fact, so that a break can be held to the property that it is meant to violate.
    function _property(bytes32 name, Fact fact) internal view returns (Fact) {
        return PROPERTY == keccak256("all") || PROPERTY == name ? fact : TRUE;
    }

    function _conclude(Fact assumed, Fact shown) internal view {
        assert(assumed.implies(PROPERTY == keccak256("reachable") ? FALSE : shown).holds());
    }
}
