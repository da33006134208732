// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Header} from "../interfaces/IHeaders.sol";
import {IVerifier} from "../interfaces/IVerifier.sol";
import {Sibling, StakeTree} from "./StakeTree.sol";

uint64 constant SLOTS_PER_EPOCH = 4800;

/// @notice All that decides who leads each slot of an epoch. The committee in a leaf is the hash of this.
struct Election {
    bytes32 randomness;
    bytes32 stakeRoot;
    uint64 totalStake;
}

/// @notice The signature of one slot's leader, and that leader's place in the stake tree.
struct Endorsement {
    /// The slot's place in the window.
    uint8 offset;
    uint64 stake;
    Sibling[] path;
    uint8 v;
    bytes32 r;
    bytes32 s;
}

/// @notice What the leaders of a window of 2k slots have signed. It is a finality proof, and in an epoch's last
/// window also a handover.
struct Certificate {
    Election election;
    /// The window's first slot.
    uint64 firstSlot;
    Header header;
    /// Ignored before the epoch's last window.
    bytes32 nextCommittee;
    /// k + 1 of them, by rising offset.
    Endorsement[] endorsements;
}

/// @notice Verifies the example chain: Ouroboros or Snow White as the PoPoS paper adapts them. Each slot has one
/// leader, the owner of a coin that the epoch's randomness draws.
/// @dev Safety needs an honest leader among any k + 1 of any 2k consecutive slots. An honest leader signs only
/// the header that is 2k slots older than the window, and only the true next committee. Progress needs k + 1
/// leaders of each epoch's last window to sign: without them, the bridge stops for good.
/// @dev It is an example, and its k is far too small. A fifth of the stake can forge a header in most epochs,
/// and a third can forge a handover in one epoch of twenty.
contract OuroborosVerifier is IVerifier {
    uint64 private constant K = 8;
    uint64 private constant WINDOW = 2 * K;

    /// @notice Names the network, so that no signature counts on another.
    bytes32 public immutable NETWORK;

    error NotThisCommittee();
    error WindowOutsideEpoch(uint64 firstSlot);
    error HeaderNotBeforeWindow(uint64 slot);
    error WrongNumberOfEndorsements(uint256 count);
    error EndorsementsOutOfOrder();
    error NotTheLeader(uint64 slot);
    error NotAHandover();

    constructor(bytes32 network) {
        NETWORK = network;
    }

    /// @dev Every handover is final: if one of its signers is honest, there is no other.
    function verifyHandover(uint256 period, bytes32 committee, uint256, bytes calldata handover)
        external
        view
        returns (bytes32 nextCommittee, bool isFinal)
    {
        Certificate memory certificate = _verify(period, committee, handover);
        bool isLastWindow = certificate.firstSlot % SLOTS_PER_EPOCH == SLOTS_PER_EPOCH - WINDOW;
        require(isLastWindow && certificate.nextCommittee != 0, NotAHandover());

        return (certificate.nextCommittee, true);
    }

    function verifyFinality(uint256 period, bytes32 committee, uint256, bytes calldata finalityProof)
        external
        view
        returns (Header memory)
    {
        return _verify(period, committee, finalityProof).header;
    }

    /// @dev Reverts unless the leaders of k + 1 slots of one window in this epoch signed the certificate.
    function _verify(uint256 epoch, bytes32 committee, bytes calldata evidence)
        private
        view
        returns (Certificate memory certificate)
    {
        certificate = abi.decode(evidence, (Certificate));
        (Election memory election, uint64 firstSlot) = (certificate.election, certificate.firstSlot);
        Endorsement[] memory endorsements = certificate.endorsements;
        require(keccak256(abi.encode(election)) == committee && election.totalStake != 0, NotThisCommittee());
        require(
            firstSlot / SLOTS_PER_EPOCH == epoch && firstSlot % SLOTS_PER_EPOCH <= SLOTS_PER_EPOCH - WINDOW,
            WindowOutsideEpoch(firstSlot)
        );
        require(certificate.header.slot < firstSlot, HeaderNotBeforeWindow(certificate.header.slot));
        require(endorsements.length == K + 1, WrongNumberOfEndorsements(endorsements.length));

        bytes32 message =
            keccak256(abi.encode(NETWORK, firstSlot, certificate.header, certificate.nextCommittee));
        for (uint256 i; i < endorsements.length; ++i) {
            uint8 offset = endorsements[i].offset;
            require(
                offset < WINDOW && (i == 0 || endorsements[i - 1].offset < offset), EndorsementsOutOfOrder()
            );
            uint64 slot = firstSlot + offset;
            require(_isLeader(election, slot, message, endorsements[i]), NotTheLeader(slot));
        }
    }

    /// @dev Whether whoever signed the message holds the coin that is drawn for this slot.
    function _isLeader(Election memory election, uint64 slot, bytes32 message, Endorsement memory endorsement)
        private
        pure
        returns (bool)
    {
        uint256 coin = uint256(keccak256(abi.encode(election.randomness, slot))) % election.totalStake;
        // A bad signature gives the zero address, which may well own burned stake.
        address signer = ecrecover(message, endorsement.v, endorsement.r, endorsement.s);
        return signer != address(0)
            && StakeTree.holds(election.stakeRoot, signer, endorsement.stake, endorsement.path, coin);
    }
}
