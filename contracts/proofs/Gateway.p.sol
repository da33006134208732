// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {
    IERC7786GatewaySource,
    IERC7786Recipient
} from "@openzeppelin/contracts/interfaces/draft-IERC7786.sol";

import {Batch, IGateway, Message, Outbox} from "../src/apps/IGateway.sol";
import {ISponsorships} from "../src/apps/ISponsorships.sol";
import {Proof, TRUE, any, each, svm, that, vm} from "./support/Proof.sol";

interface IHandOver {
    function handOver(Message calldata message, bytes32 id) external;
}

/// @notice Answers every call with any header and value.
contract AnyChecker {
    fallback(bytes calldata) external returns (bytes memory) {
        return svm.createBytes(1024, "answer");
    }
}

/// @notice A2: a message is delivered at most once. For any message, and any call from any storage:
///
///     the rise in its receipts <= the rise in its bit of `delivered`, and that bit does not fall.
///
/// A bit rises once, so there is one receipt at most. This contract is also the recipient. It stands for every
/// way to re-enter, by doing anything that this rule allows. By induction on the depth of calls, the rule then
/// holds at any depth.
/// @custom:halmos --default-bytes-lengths 32
contract GatewayProofs is Proof, IERC7786Recipient {
    uint256 private constant REMOTE_CHAIN = 1;
    address private constant REMOTE = address(0x7E307E);
    /// @dev The storage slots of the outbox's size, and of `delivered`.
    bytes32 private constant SIZE_SLOT = bytes32(uint256(1));
    uint256 private constant DELIVERED_SLOT = 73;

    address private immutable SENDER = svm.createAddress("sender");

    IGateway private _gateway;
    /// @dev The witness, which is any message to this contract, and how often this contract has taken it.
    uint256 private _index;
    bytes32 private _id;
    uint256 private _receipts;

    function setUp() public {
        _gateway = IGateway(_deploy("Gateway", abi.encode(new AnyChecker(), REMOTE_CHAIN, REMOTE, true)));
        svm.enableSymbolicStorage(address(_gateway));
        vm.deal(address(_gateway), any(96, "balance"));
        vm.assume(SENDER != address(_gateway));

        _index = any(64, "anyIndex");
        _id = _idOf(_index, any(160, "anySender"), any(256, "anyPayloadHash"));
    }

    /// @custom:halmos --array-lengths path={0,1}
    function check_deliver(Message memory message, bytes32[] memory path) public {
        message.recipient = address(this);

        _keepsRule(abi.encodeCall(IGateway.deliver, (message, path)), 0);
    }

    /// @notice One message, with a sponsorship or without.
    /// @custom:halmos --array-lengths batch.messages=1,batch.siblings=0,batch.sponsorships={0,1}
    function check_deliverBatch(Batch memory batch) public {
        (batch.size, batch.messages[0].recipient) = (1, address(this));

        _keepsRule(abi.encodeCall(IGateway.deliverBatch, (batch)), 0);
    }

    /// @notice The two messages of an outbox, with fixed contents. The gateway sorts their ids by writing them
    /// to memory, at places that Halmos must know.
    function check_deliverBatch_pair(uint32 gasEach) public {
        Batch memory batch;
        (batch.messages, batch.size, batch.gasEach) = (new Message[](2), 2, gasEach);
        for (uint64 i; i < 2; ++i) {
            batch.messages[i] =
                Message({index: i, sender: REMOTE, recipient: address(this), payload: "popos"});
            // Keccak has no collisions. Halmos does not assume that of a long input that is fixed.
            bytes32 id = _idOf(i, uint160(REMOTE), uint256(keccak256("popos")));
            vm.assume(that(id == _id).implies(that(_index == i)).holds());
        }

        _keepsRule(abi.encodeCall(IGateway.deliverBatch, (batch)), 0);
    }

    /// @notice Nobody else can make the call by which a batch hands a message over.
    function check_handOver(Message memory message, bytes32 id) public {
        message.recipient = address(this);

        vm.prank(SENDER);
        (bool success,) = address(_gateway).call(abi.encodeCall(IHandOver.handOver, (message, id)));

        _conclude(TRUE, _property(keccak256("A2"), ~that(success)));
    }

    /// @notice The calls that deliver nothing. A payee that re-enters does so after the last write.
    function check_otherCalls(Outbox memory sent, address a, address b, uint96 amount, bytes memory data)
        public
    {
        vm.store(address(_gateway), SIZE_SLOT, bytes32(uint256(1)));
        address payee = address(0xCA5E);
        bytes memory recipient = abi.encodePacked(hex"00010000010114", payee);
        uint256 value = any(96, "value");

        uint256 call = each(0, 5);
        if (call == 0) data = abi.encodeCall(IGateway.proveOutbox, (sent, data));
        if (call == 1) {
            data = abi.encodeCall(IERC7786GatewaySource.sendMessage, (recipient, data, new bytes[](0)));
        }
        if (call == 2) data = abi.encodeCall(ISponsorships.fund, (a, b, amount, uint96(any(96, "perByte"))));
        if (call == 3) data = abi.encodeCall(ISponsorships.giveNotice, (a, b));
        if (call == 4) data = abi.encodeCall(ISponsorships.takeBack, (a, b, any(256, "amount"), payee));
        if (call == 5) data = abi.encodeCall(ISponsorships.withdraw, (payee));
        _keepsRule(data, value);
    }

    function receiveMessage(bytes32 id, bytes calldata, bytes calldata) external payable returns (bytes4) {
        // What calls that re-enter may do: set any bits, and deliver the witness if they set its bit.
        uint256 bit = _bit();
        uint256 word = _gateway.delivered(_index / 256) | any(256, "moreBits");
        vm.store(address(_gateway), keccak256(abi.encode(_index / 256, DELIVERED_SLOT)), bytes32(word));
        assert(_gateway.delivered(_index / 256) == word);
        unchecked {
            _receipts += (_bit() - bit & any(1, "isReceived")) + that(id == _id).count();
        }

        require(any(1, "returns") == 1);
        return bytes4(bytes32(any(256, "reply")));
    }

    function _keepsRule(bytes memory data, uint256 value) private {
        uint256 bit = _bit();

        vm.deal(SENDER, value);
        vm.prank(SENDER);
        (bool success,) = address(_gateway).call{value: value}(data);
        vm.assume(success);

        unchecked {
            _conclude(TRUE, _property(keccak256("A2"), that(bit + _receipts <= _bit())));
        }
    }

    function _idOf(uint256 index, uint256 sender, uint256 payloadHash) private view returns (bytes32) {
        bytes32 inbound = keccak256(abi.encode(REMOTE_CHAIN, REMOTE, block.chainid, _gateway));
        return keccak256(abi.encode(inbound, index, sender, this, payloadHash));
    }

    function _bit() private view returns (uint256) {
        return _gateway.delivered(_index / 256) >> _index % 256 & 1;
    }
}
