// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Evidence, Verifier} from "../../src/Verifier.sol";
import {Bls} from "../../src/beacon/Bls.sol";
import {ForkTable} from "../../src/beacon/ForkTable.sol";
import {CommitteeSignature, SyncCommittee} from "../../src/beacon/SyncCommittee.sol";
import {Header} from "../../src/interfaces/IHeaders.sol";
import {ALTAIR, CAPELLA, DENEB, Draft, ELECTRA, GLOAS, Keys, PERIOD} from "../support/Beacon.sol";
import {PlainBls} from "../support/PlainBls.sol";
import {PlainSsz} from "../support/PlainSsz.sol";
import {PlainTree} from "../support/PlainTree.sol";
import {vm} from "../support/Test.sol";
import {InWorld} from "../support/World.sol";

/// @notice Real signatures over sparse states, each bent in one way.
contract VerifierTest is InWorld {
    /// @dev The first slot of the period that most tests are in.
    uint64 private constant START = 100 * PERIOD;
    /// @dev A precompile that refuses its input burns all the gas that it is given.
    uint256 private constant GAS = 3_000_000;

    Verifier private verifier;
    /// @dev What the next verification is asked about.
    uint256 private period;
    bytes32 private committee;
    bytes private handover;
    bytes private finalityProof;

    function setUp() public override {
        super.setUp();
        verifier = world.verifier();
    }

    function test_everyForkVerifiesWithAStewardOrWithout() public {
        uint48[5] memory forks = [ALTAIR, CAPELLA, DENEB, ELECTRA, GLOAS];
        Verifier[2] memory verifiers = [verifier, world.deployVerifier(beacon.forks(), address(0))];
        for (uint256 v; v < verifiers.length; ++v) {
            verifier = verifiers[v];
            for (uint256 i; i < forks.length; ++i) {
                _passes(beacon.draft(forks[i], forks[i], forks[i] + 1), true);
            }
            _passes(beacon.draft(GLOAS - 64, GLOAS - 1, GLOAS), true);
        }
    }

    function test_theFirstSlotOfAForkIsSignedInTheDomainBefore() public {
        Draft memory made = beacon.draft(ELECTRA - 64, ELECTRA - 1, ELECTRA);
        vm.assertEq(made.fork.version, beacon.forkAt(DENEB).version);
        _passes(made, true);

        made.fork.version = 0x05000000;
        _sign(made);
        _bothFail(SyncCommittee.BadSignature.selector);
    }

    function test_theDomainFollowsTheSignatureAndTheStateTheAttestedSlot() public {
        _passes(beacon.draft(ELECTRA - 64, ELECTRA - 1, ELECTRA + 1), true);
    }

    function test_theBodyFollowsTheFinalizedSlot() public {
        _passes(beacon.draft(DENEB - 32, DENEB, DENEB + 1), true);
        _passes(beacon.draft(GLOAS - 32, GLOAS, GLOAS + 1), true);
        _passes(beacon.draft(CAPELLA - 32, CAPELLA, CAPELLA + 1), false);
    }

    function test_G1_anotherForksIndicesFail() public {
        Draft memory made = beacon.draft(DENEB - 32, DENEB, DENEB + 1);
        (made.fork.nextCommitteeIndex, made.fork.executionHashIndex) = (54, 812);
        _sign(made);
        _fail(Verifier.BadCommitteeBranch.selector, Verifier.BadExecutionBranch.selector);

        made = _draft();
        made.fork.finalizedRootIndex = 105;
        _sign(made);
        _bothFail(Verifier.BadFinalityBranch.selector);
    }

    function test_G1_beforeCapellaTheExecutionHashIsZero() public {
        _sign(beacon.draft(ALTAIR, ALTAIR + 64, ALTAIR + 65));
        Evidence memory evidence = _decode(finalityProof);
        evidence.leaf = keccak256("a block");
        finalityProof = _encode(evidence);
        vm.expectRevert(Verifier.BadExecutionBranch.selector);
        this.verifyFinality();

        (evidence.leaf, evidence.branch) = (0, new bytes32[](1));
        finalityProof = _encode(evidence);
        vm.expectRevert(Verifier.BadExecutionBranch.selector);
        this.verifyFinality();
    }

    function test_aSlotBeforeTheTableFails() public {
        _sign(beacon.draft(ALTAIR - 32, ALTAIR, ALTAIR + 1));
        expect(ForkTable.NoForkAt.selector, ALTAIR - 32);
        this.verifyFinality();
    }

    function test_theFinalizedSlotNeedNotStartAnEpoch() public {
        _passes(beacon.draft(START + 29, START + 96, START + 97), true);
    }

    function test_G8_finalAndNearFinalToTheSlot() public {
        _passes(beacon.draft(START, START + 64, START + 65), true);
        _passes(beacon.draft(START - 1, START + 64, START + 65), false);
        _passes(beacon.draft(START - 128, START + 64, START + 65), false);

        _sign(beacon.draft(START - 129, START + 64, START + 65));
        expect(Verifier.FinalityTooOld.selector, START - 129);
        this.verifyHandover();
    }

    function test_G1_aHeaderOfThePeriodBeforeProvesFinalityButIsNoHandover() public {
        _sign(beacon.draft(START - 64, START - 1, START));

        vm.assertEq(this.verifyFinality().slot, START - 64);
        expect(Verifier.AttestedInOtherPeriod.selector, START - 1);
        this.verifyHandover();
    }

    function test_G8_aCommitteeSignsOnlyInItsPeriod() public {
        Draft memory made = beacon.draft(START, START + PERIOD - 1, START + PERIOD);
        _sign(made);
        period = 100;

        expect(Verifier.SignedInOtherPeriod.selector, START + PERIOD);
        this.verifyHandover();
        expect(Verifier.SignedInOtherPeriod.selector, START + PERIOD);
        this.verifyFinality();
    }

    function test_G8_slotsMustBeInOrder() public {
        _sign(beacon.draft(START, START + 64, START + 64));
        _bothFail(Verifier.SlotsOutOfOrder.selector);
        _sign(beacon.draft(START + 65, START + 64, START + 66));
        _bothFail(Verifier.SlotsOutOfOrder.selector);
    }

    function test_G1_342SignersSufficeAnd341DoNot() public {
        Draft memory made = _absent(170);
        made.keys.step = 1;
        _passes(made, true);

        _sign(_absent(171));
        expect(SyncCommittee.TooFewSigners.selector, 341);
        this.verifyHandover();
    }

    function test_G3_theDearestDefenceFitsATransaction() public {
        _sign(_absent(170));
        bytes memory evidence = handover;

        (bytes32 next,) = verifier.verifyHandover{gas: 650_000}(period, committee, 0, evidence);

        vm.assertEq(next, _draft().nextCommittee);
    }

    function test_aKeyMayBeAbsentFromOneOfItsSeatsOrFromSeveral() public {
        Draft memory made = _absent(4);
        (made.absent[1], made.absent[2], made.absent[3]) = (1, 510, 511);
        _passes(made, true);
    }

    function test_G1_absenteesRiseStrictlyAndAreMembers() public {
        uint16[2][3] memory cases = [[uint16(5), 5], [uint16(6), 5], [uint16(5), 512]];
        for (uint256 i; i < cases.length; ++i) {
            Draft memory made = _absent(2);
            (made.absent[0], made.absent[1]) = (cases[i][0], cases[i][1]);
            _sign(made);
            _bothFail(SyncCommittee.MalformedAbsentees.selector);
        }
    }

    function test_absenteesAreWholeEntries() public {
        Evidence memory evidence = _evidence(1);
        evidence.signed.absentees = bytes.concat(evidence.signed.absentees, hex"00");
        _handoverFails(evidence, SyncCommittee.MalformedAbsentees.selector);
        evidence.signed.absentees = new bytes(513 * 98);
        _handoverFails(evidence, SyncCommittee.MalformedAbsentees.selector);
    }

    function test_G1_anAbsenteeCannotBeHidden() public {
        CommitteeSignature memory ofTheOthers = _evidence(1).signed;
        Evidence memory evidence = _evidence(0);
        evidence.signed.signature = ofTheOthers.signature;
        _handoverFails(evidence, SyncCommittee.BadSignature.selector);
    }

    function test_G1_keysAreBoundByXAndTheSignOfY() public {
        uint256 secret = beacon.secretOf(100);
        Evidence memory evidence = _evidence(1);
        evidence.signed.absentees = bytes.concat(hex"0000", _packedKey(PlainBls.ORDER - secret));
        _handoverFails(evidence, SyncCommittee.NotThisCommittee.selector);

        evidence = _evidence(0);
        evidence.signed.aggregateKey = abi.decode(_packedKey(PlainBls.ORDER - 512 * secret), (bytes32[3]));
        _handoverFails(evidence, SyncCommittee.NotThisCommittee.selector);
    }

    /// @dev Each of these keys compresses to the true one's bytes.
    function test_G1_aKeyOffTheCurveOrOutsideTheFieldFails() public {
        for (uint256 absentees; absentees < 2; ++absentees) {
            for (uint256 i; i < 2; ++i) {
                Evidence memory evidence = _evidence(absentees);
                evidence.signed.aggregateKey[2 * i] ^= bytes32(uint256(i == 0 ? 2 ** 255 : 1));
                handover = _encode(evidence);
                expect(Bls.PrecompileFailed.selector, absentees == 0 ? 0x0f : 0x0b);
                this.verifyHandover();
            }
        }
    }

    function test_G1_signersWhoseKeysCancelSignNothing() public {
        // Member i's secret is 2i - 512, so that all but the first sum to zero.
        Draft memory made = _absent(1);
        made.keys = Keys({secret: PlainBls.ORDER - 512, step: 2});
        _sign(made);

        vm.assertEq(abi.encode(_decode(handover).signed.signature), new bytes(192));
        _bothFail(SyncCommittee.BadSignature.selector);
    }

    function test_G1_anotherCommitteeFails() public {
        _sign(_draft());
        committee = beacon.committee(666, 0);
        _bothFail(SyncCommittee.NotThisCommittee.selector);
    }

    function test_theMultiproofHasItsExactLength() public {
        for (uint256 absentees; absentees < 2; ++absentees) {
            Evidence memory evidence = _evidence(absentees);
            evidence.signed.multiproof = PlainTree.append(evidence.signed.multiproof, 0);
            _handoverFails(evidence, SyncCommittee.MalformedMultiproof.selector);
            evidence.signed.multiproof = new bytes32[](0);
            _handoverFails(evidence, SyncCommittee.MalformedMultiproof.selector);
        }
    }

    function test_G1_emptyAndPaddedBranchesFail() public {
        Evidence memory evidence = _evidence(0);
        evidence.finalityBranch = PlainTree.append(evidence.finalityBranch, 0);
        _handoverFails(evidence, Verifier.BadFinalityBranch.selector);
        (evidence.leaf, evidence.branch) = (evidence.attested.stateRoot, new bytes32[](0));
        _handoverFails(evidence, Verifier.BadCommitteeBranch.selector);
    }

    function test_G1_aBranchCannotBePairedWithAnotherHeader() public {
        _sign(beacon.draft(START + 32, START + 96, START + 97));
        Evidence memory other = _decode(handover);
        Evidence memory evidence = _evidence(0);

        evidence.branch = other.branch;
        _handoverFails(evidence, Verifier.BadCommitteeBranch.selector);
        other.signed = evidence.signed;
        _handoverFails(other, SyncCommittee.BadSignature.selector);
    }

    function test_G1_neitherKindOfEvidencePassesForTheOther() public {
        _sign(_draft());
        bytes memory first = handover;
        handover = finalityProof;
        finalityProof = first;
        _fail(Verifier.BadCommitteeBranch.selector, Verifier.BadExecutionBranch.selector);
    }

    function test_G1_everyWordOfEvidenceCounts() public {
        _sign(_absent(2));
        for (uint256 kind; kind < 2; ++kind) {
            bytes storage evidence = kind == 0 ? handover : finalityProof;
            bytes memory call =
                abi.encodePacked(kind == 0 ? this.verifyHandover.selector : this.verifyFinality.selector);
            uint256 passed;
            for (uint256 i = 31; i < evidence.length; i += 32) {
                evidence[i] ^= 0x02;
                (bool ok,) = address(this).staticcall(call);
                if (ok) ++passed;
                evidence[i] ^= 0x02;
            }
            // The signature slot, which is not signed, and the padding after the absentees.
            vm.assertEq(passed, 2);
        }
    }

    function test_evidenceIsAnAbiEncodedStruct() public {
        _sign(_draft());
        handover = "";
        finalityProof[31] = 0x40;
        _bothFail(Verifier.MalformedEvidence.selector);
    }

    /// @dev What the verifier reads in place is what `abi.decode` gives.
    /// forge-config: default.fuzz.runs = 32
    function testFuzz_decode(uint16 slot, uint8 absentees, bytes32 next) public {
        Draft memory made = _absent(absentees % 8);
        (made.finalizedSlot, made.nextCommittee) = (START + slot % 64, next);
        _sign(made);

        (bytes32 proven,) = this.verifyHandover();
        vm.assertEq(proven, _decode(handover).leaf);
        Header memory header = this.verifyFinality();
        vm.assertEq(header.beaconRoot, PlainSsz.root(_decode(finalityProof).finalized));
    }

    function test_G1_aPrecompileThatAnswersNothingFails() public {
        _sign(_absent(1));
        uint8[5] memory precompiles = [0x0f, 0x0d, 0x11, 0x05, 0x0b];
        // Last used first, so that each is the first to be missed.
        for (uint256 i; i < precompiles.length; ++i) {
            vm.mockCall(address(uint160(precompiles[i])), "", "");
            expect(Bls.PrecompileFailed.selector, precompiles[i]);
            this.verifyHandover();
        }
        vm.mockCall(address(0x02), "", "");
        vm.expectRevert(new bytes(0));
        this.verifyHandover();
    }

    function verifyHandover() external view returns (bytes32, bool) {
        return verifier.verifyHandover{gas: GAS}(period, committee, 0, handover);
    }

    function verifyFinality() external view returns (Header memory) {
        return verifier.verifyFinality{gas: GAS}(period, committee, 0, finalityProof);
    }

    function _draft() private returns (Draft memory) {
        return beacon.draft(START, START + 64, START + 65);
    }

    /// @dev Every third member is absent, which makes the multiproof as long as it can be.
    function _absent(uint256 count) private returns (Draft memory made) {
        made = _draft();
        made.absent = new uint16[](count);
        for (uint16 i; i < count; ++i) {
            made.absent[i] = 3 * i;
        }
    }

    function _sign(Draft memory made) private {
        (period, committee) =
        (made.signatureSlot / PERIOD, beacon.committee(made.keys.secret, made.keys.step));
        (handover, finalityProof) = beacon.sign(made);
    }

    function _evidence(uint256 absentees) private returns (Evidence memory) {
        _sign(_absent(absentees));
        return _decode(handover);
    }

    function _passes(Draft memory made, bool isFinal) private {
        _sign(made);
        (bytes32 next, bool provenFinal) = this.verifyHandover();
        vm.assertEq(abi.encode(next, provenFinal), abi.encode(made.nextCommittee, isFinal));
        vm.assertEq(abi.encode(this.verifyFinality()), abi.encode(beacon.header(made.finalizedSlot)));
    }

    function _fail(bytes4 asHandover, bytes4 asFinalityProof) private {
        vm.expectRevert(asHandover);
        this.verifyHandover();
        vm.expectRevert(asFinalityProof);
        this.verifyFinality();
    }

    function _bothFail(bytes4 selector) private {
        _fail(selector, selector);
    }

    function _handoverFails(Evidence memory evidence, bytes4 selector) private {
        handover = _encode(evidence);
        vm.expectRevert(selector);
        this.verifyHandover();
    }

    function _packedKey(uint256 secret) private view returns (bytes memory) {
        return PlainBls.pack(PlainBls.key(secret));
    }

    function _decode(bytes memory encoded) private pure returns (Evidence memory) {
        return abi.decode(encoded, (Evidence));
    }

    function _encode(Evidence memory evidence) private pure returns (bytes memory) {
        return abi.encode(evidence);
    }
}
